import json
import sys

import pytest

from svstk.audio.io import write_audio
from svstk.corpora.lyric_edit_bench import EDIT_TYPES, infer_edit_type, read_cases
from svstk.errors import SvstkError
from tests.builders import ROOT, assert_refused, run, svstk
from tests.signals import tune

pytestmark = pytest.mark.usefixtures("warm_start")
EDITS = {
    "我们一起去看海": [
        "我们一起去爬山",
        "春天花儿开满园",
        "我们看海",
        "我们明天一起去看海",
        "let us see the sea",
        "我们 go 看海",
    ],
    "We walk to the sea": [
        "we ride to the town",
        "birds fly over hills",
        "we walk",
        "we walk down to the sea",
        "走向大海",
        "we walk to 大海",
    ],
}


@pytest.mark.parametrize("original", EDITS)
def test_the_six_types_are_told_from_the_lyrics(original):
    assert tuple(infer_edit_type(original, edited) for edited in EDITS[original]) == EDIT_TYPES


@pytest.fixture
def bench(tmp_path):
    write_audio(tmp_path / "clips/up.wav", tune((57, 60, 64)))
    write_audio(tmp_path / "clips/man.wav", tune((45, 47, 45), tract=0.8))
    clips = {"melody_ref_path": "up.wav", "timbre_ref_path": "man.wav", "timbre_ref_text": "啊"}
    cases = [
        clips | {"id": f"{len(original)}-{kind}", "melody_ref_text": original, "gen_text": edited}
        for original, edits in EDITS.items()
        for kind, edited in zip(EDIT_TYPES, edits, strict=True)
    ]
    (tmp_path / "GTSinger_Inherited.json").write_text(json.dumps(cases), "utf-8-sig")
    return tmp_path


def test_scores_are_grouped_by_language_and_type(bench):
    for name, pitches in (("7-PSub", (59, 62, 66)), ("7-Del", (64, 61, 57)), ("18-Del", (57, 60, 64))):
        write_audio(bench / f"gen/{name}.wav", tune(pitches))
    options = ["eval", "--bench", bench, "--root", bench / "clips", "--gen", bench / "gen", "--json"]
    results, own = (
        json.loads(svstk(*options, *more).stdout) for more in ([], ["--task", "sing_edit", "--out", bench / "out"])
    )
    figures = {row["test_set"]: row["mean"]["f0frames"] for row in results["rows"]}
    expected = {"all": 1 / 3, "Chinese": 0, "Chinese PSub": 1, "Chinese Del": -1, "English": 1, "English Del": 1}
    assert figures == pytest.approx(expected, abs=0.03) and "9 of 12 cases" in results["remarks"][1]
    assert own["rows"][-1]["mean"]["secs"] > 0.99 > results["rows"][-1]["mean"]["secs"]
    assert "English Del" in (bench / "out/report.html").read_text("utf-8")


def test_a_subset_is_sung_and_a_case_that_cannot_be_is_named(bench):
    (bench / "ids.txt").write_text("7-Del\r\n\r\n18-Trans\r\n", "utf-8")
    options = ["edit-bench", bench, "--root", bench / "clips", "--ids", bench / "ids.txt"]
    assert svstk(*options, "-o", bench / "gen").returncode == 0
    assert sorted(path.name for path in (bench / "gen").glob("*.wav")) == ["18-Trans.wav", "7-Del.wav"]
    assert_refused(svstk(*options, "-o", bench / "gen", "--seed", "1"), "made with another seed")
    index = bench / "GTSinger_Inherited.json"
    index.write_text(index.read_text("utf-8-sig").replace(json.dumps("我们看海"), '"42"'), "utf-8")
    assert_refused(svstk(*options, "-o", bench / "again"), "1 of 2 cases", "7-Del")
    assert (bench / "again/18-Trans.wav").is_file()


def test_json_lines_with_a_stated_type_and_the_faults_of_a_list(bench):
    case = {"id": 1, "melody_ref_path": "clips/up.wav", "timbre_ref_path": "clips/man.wav", "gen_text": "啊"}

    def read(*cases):
        (bench / "a.jsonl").write_text("\n".join(map(json.dumps, cases)), "utf-8")
        return read_cases(bench / "a.jsonl", None, "melody_control")

    stated = read(case | {"task_type": "partial_substitution"}, case | {"id": 2})
    assert [(c.edit_type, c.language, c.voice.name) for c in stated] == [
        ("PSub", "unknown", "man.wav"),
        ("unknown", "unknown", "man.wav"),
    ]
    faults = {"used twice": case, "cannot name a file": case | {"id": "../x"}, 'item 2: has no "id"': 7}
    for message, fault in (faults | {"Give --root": case | {"id": 2, "melody_ref_path": "x.wav"}}).items():
        with pytest.raises(SvstkError, match=message):
            read(case, fault)


def test_the_tool_makes_each_type_of_edit(tmp_path):
    for number in range(6):
        write_audio(tmp_path / f"singer{number // 3}/{number}.wav", tune())
        (tmp_path / f"singer{number // 3}/{number}.txt").write_text("红色灯笼挂满整条老街", "utf-8")
    (tmp_path / "a.json").write_text(
        run(sys.executable, ROOT / "tools/make_edit_bench.py", tmp_path, PYTHONUTF8="1").stdout, "utf-8"
    )
    cases = read_cases(tmp_path / "a.json", None, "melody_control")
    assert (
        [infer_edit_type(case.melody_text, case.lyrics) for case in cases]
        == [case.edit_type for case in cases]
        == list(EDIT_TYPES)
    )
