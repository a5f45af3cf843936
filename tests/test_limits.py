"""Small inputs that ask for much work, for code to be run, or for the terminal's obedience."""

import json
import re

import pytest

from svstk import Singer, SvstkError
from svstk.common.config import read_yaml
from svstk.common.download import load_pretrained
from svstk.score.readers import read_score
from tests.builders import svstk

NOTE = "<note><pitch><step>C</step><octave>4</octave></pitch><duration>0.01</duration></note>"
REPEAT = '<barline><repeat direction="backward" times="{}"/></barline>'


@pytest.mark.parametrize(
    ("bars", "limit"),
    [
        (f"<measure>{NOTE * 500}{REPEAT.format(40000)}</measure>", "100000 notes"),
        (f"<measure>{NOTE}{REPEAT.format(10**9)}</measure>", "50000 bars"),
        (f"<measure>{NOTE * 20000}</measure>", "1000 notes in a bar"),
        ("<measure/>" * 60_000, "50000 bars"),
        (f"<measure>{'<a/>' * 700_000}</measure>", "600,000 XML elements"),
    ],
    ids=["repeated notes", "repeated bars", "one bar", "bars", "elements"],
)
def test_a_score_past_a_limit_is_refused(tmp_path, bars, limit):
    (tmp_path / "a.xml").write_text(f"<score-partwise><part>{bars}</part></score-partwise>", "utf-8")
    with pytest.raises(SvstkError, match=limit):
        read_score(tmp_path / "a.xml")


def test_includes_that_double_at_each_level_are_refused(tmp_path):
    for level in range(30):
        (tmp_path / f"{level}.yaml").write_text(f"include: [{level + 1}.yaml, {level + 1}.yaml]", "utf-8")
    (tmp_path / "30.yaml").write_text("seed: 1", "utf-8")
    with pytest.raises(SvstkError, match="0.yaml: its includes pass the limit"):
        read_yaml(tmp_path / "0.yaml")


def test_a_key_given_twice_is_an_error(tmp_path):
    (tmp_path / "a.yaml").write_text("svt:\n  corpora: []\n  model: {}\n  corpora: [pjs]\n", "utf-8")
    with pytest.raises(SvstkError, match='line 4: the key "corpora" is given twice, first on line 2'):
        read_yaml(tmp_path / "a.yaml")


@pytest.mark.parametrize("arguments", [["inspect"], ["inspect", "--json"], ["sing", "-o", "a.wav"]])
def test_terminal_escapes_in_names_and_lyrics_are_shown_as_text(tmp_path, arguments):
    path = tmp_path / "\x1b[31m.ust"
    path.write_text("[#0000]\nLength=480\nLyric=\x1b[2J\x9b1m\u202e\nNoteNum=60\n", "utf-8")
    result = svstk(*arguments, path, cwd=tmp_path)
    assert not re.search("[\x1b\x9b\u202e]", result.stdout + result.stderr) and r"\x1b[31m.ust" in result.stderr


def test_the_code_in_a_model_folder_is_neither_run_nor_offered(tmp_path, monkeypatch):
    from transformers import AutoTokenizer

    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')", "utf-8")
    for name, kind in (("config", "AutoConfig"), ("tokenizer_config", "AutoTokenizer")):
        target = "own.Own" if name == "config" else ["own.Own", None]
        (tmp_path / f"{name}.json").write_text(json.dumps({"model_type": "own", "auto_map": {kind: target}}), "utf-8")
    questions = []
    monkeypatch.setattr("builtins.input", lambda question: questions.append(question) or "y")
    with pytest.raises(SvstkError, match="cannot be loaded"):
        load_pretrained(AutoTokenizer, str(tmp_path), "the model", "")
    assert not questions and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "argument",
    [{"score": 3}, {"prompt": b"a.wav"}, {"lyrics": ["la"]}, {"notes": [60]}, {"seed": "1"}, {"transpose": 1.5}]
    + [{"technique": [3]}, {"tempo": "fast"}, {"verse": None}, {"transpose": True}, {"language": 1}],
    ids=str,
)
def test_a_wrong_type_is_named(argument):
    with pytest.raises(SvstkError, match=f"^{next(iter(argument))}: expected"):
        Singer().sing(**{"notes": "C4", "lyrics": "la"} | argument)
