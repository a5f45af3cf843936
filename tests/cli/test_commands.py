import json
import re
import shlex
import sys
import zipfile

import pytest
import soundfile

from svstk.audio.io import write_audio
from tests.builders import ROOT, assert_refused, run, svstk
from tests.signals import tune


@pytest.mark.usefixtures("warm_start")
def test_the_readmes_singing_works_as_typed(tmp_path):
    readme = (ROOT / "README.md").read_text("utf-8")
    write_audio(tmp_path / "me.wav", tune())
    commands = [
        line for line in readme.splitlines() if re.match("svstk (examples|sing|inspect|transcribe|edit) ", line)
    ]
    assert len(commands) >= 4
    for command in commands:
        result = svstk(*shlex.split(command, comments=True)[1:], cwd=tmp_path, LC_ALL="C")
        assert result.returncode == 0, result.stderr
    result = run(sys.executable, "-c", re.search("```python\n(.*?)```", readme, re.DOTALL)[1], cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    for name in re.findall(r'(?:-o |save\(")(\w+\.wav)', readme):
        assert soundfile.read(tmp_path / name)[0].std() > 0.02
    assert next(tmp_path.glob("*.png")).read_bytes().startswith(b"\x89PNG")


def test_inspect_prints_json_and_nothing_else():
    notes = json.loads(svstk("inspect", "--notes", "rest C4 D4", "--lyrics", "好-", "--json").stdout)["notes"]
    assert [(n["onset_sec"], n["duration_sec"], n["pitch_midi"], n["lyric"]) for n in notes] == [
        (0.5, 0.5, 60, "好"),
        (1, 0.5, 62, "-"),
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.mid", "-o", "a.wav"], "missing.mid: no such score"),
        (["--notes", "C4", "--gain", "loud", "-o", "a.wav"], "expected a part and a number"),
        (["--notes", "C4", "--lyrics", "xq", "-o", "a.wav"], 'note 1: no pronunciation for "xq"'),
        (["--notes", "C4", "--lyrics", "a", "-o", "a.m4a"], "cannot write this type"),
        (["--notes", "C4", "--lyrics", "a", "-o", "a.wav", "--transpose", "up"], "semitones"),
        (["--notes", "C4", "--lyrics", "a", "-o", "a.wav", "--model", "."], "not a model folder"),
        (["--notes", "C4", "--lyrics", "a", "-o", "a.wav", "--prompt", "a.wav"], "overwritten"),
    ],
)
def test_sing_refuses_bad_input_and_writes_nothing(tmp_path, arguments, words):
    assert_refused(svstk("sing", *arguments, cwd=tmp_path), words)
    assert not list(tmp_path.iterdir())


def test_eval_pairs_folders_by_name_and_keeps_names_as_text(tmp_path):
    name = "=<img src=x>"
    for path, samples in {
        f"ref/{name}.flac": tune(),
        f"gen/{name}.WAV": tune((58, 61, 65)),
        "ref/alone.wav": tune(),
    }.items():
        write_audio(tmp_path / path, samples)
    result = svstk(
        "eval", "--metrics", "mcd,f0rmse,secs", "--ref", "ref", "--gen", "gen", "--json", "--out", "out", cwd=tmp_path
    )
    printed = json.loads(result.stdout)
    assert printed["mean"]["f0rmse"] == pytest.approx(0.058, abs=0.003) and printed["mean"].keys() == {
        "mcd",
        "f0rmse",
        "secs",
    }
    assert "1 of its 2 files (alone)" in result.stderr
    assert [row["system"] for row in printed["rows"]] == ["codec round trip", "generated"]
    assert "<img src=x>" not in (tmp_path / "out/report.html").read_text("utf-8")
    assert f"'{name}" in (tmp_path / "out/files.csv").read_text("utf-8")
    assert_refused(
        svstk("eval", "--metrics", "mcd", "--ref", "ref", "--gen", "out", cwd=tmp_path), "out: not a folder with WAV"
    )


def test_a_wheel_sings_and_hands_out_recipes_away_from_the_checkout(tmp_path):
    pytest.importorskip("hatchling")
    built = run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    away = {"cwd": tmp_path, "PYTHONPATH": str(tmp_path / "site")}
    assert str(tmp_path) in run(sys.executable, "-c", "import svstk; print(svstk.__file__)", **away).stdout
    assert svstk("sing", "--notes", "C4", "--lyrics", "啦", "-o", "a.wav", **away).returncode == 0
    assert svstk("recipes", "egs", **away).returncode == 0
    result = run(tmp_path / "egs/m4singer_opencpop/run.sh", "--stage", "6", **away)
    assert_refused(result, str(tmp_path / "egs/m4singer_opencpop/data"), "has not finished")
