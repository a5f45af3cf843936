"""A separate package adds a metric, a corpus reader and a system."""

import json
import os
import sys

import pytest

from svstk.audio.io import read_audio, write_audio
from tests.builders import ROOT, TINY, assert_refused, recorded, run, svstk

pytestmark = pytest.mark.usefixtures("warm_start")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check", "--target", site]
    result = run(sys.executable, "-m", "pip", "install", *options, ROOT / "tools/example_plugin")
    assert result.returncode == 0, result.stderr
    return site, {"PYTHONPATH": os.pathsep.join([str(site), os.environ["PYTHONPATH"]])}


def test_all_three_run_through_a_recipe(installed, tmp_path):
    for song in range(4):
        utterance, samples = recorded("", str(song), 0)
        write_audio(tmp_path / f"songs/{song}.wav", samples)
        starts = [0, *(end for _, end in utterance.phonemes)]
        lines = (f"{start}\t{end}\t{name}\n" for start, (name, end) in zip(starts, utterance.phonemes, strict=False))
        (tmp_path / f"songs/{song}.txt").write_text("".join(lines))
    options = [
        "--workdir",
        tmp_path,
        "--config",
        TINY,
        "--system",
        "lookup",
        "--nj",
        "1",
        "--metrics",
        "brightness,mcd",
    ]
    corpus = ["--corpus", f"audacity={tmp_path / 'songs'}"]
    assert_refused(svstk("check", *options, *corpus), '"lookup"')
    result = run(ROOT / "egs/m4singer_opencpop/run.sh", "--stage", "1", *options, *corpus, **installed[1])
    assert result.returncode == 0, result.stderr
    assert (
        100 < json.loads((tmp_path / "exp/lookup/report/results.json").read_text("utf-8"))["mean"]["brightness"] < 5000
    )
    line = ["--notes", "64 65", "--lyrics", "啊啊", "-o", tmp_path / "a.wav"]
    assert svstk("sing", "--model", tmp_path / "exp/lookup/model", *line, **installed[1]).returncode == 0
    assert read_audio(tmp_path / "a.wav").std() > 0.01


def test_a_broken_entry_point_is_named_and_harms_nothing_else(tmp_path):
    (tmp_path / "broken-1.dist-info").mkdir()
    (tmp_path / "broken-1.dist-info/METADATA").write_text("Name: broken\nVersion: 1\n")
    (tmp_path / "broken-1.dist-info/entry_points.txt").write_text("[svstk.metrics]\nodd = absent_module:ODD\n")
    write_audio(tmp_path / "audio/a.wav", recorded("", "0", 0)[1])
    command = ["eval", "--ref", tmp_path / "audio", "--gen", tmp_path / "audio", "--metrics"]
    path = {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])}
    assert_refused(svstk(*command, "odd", **path), "absent_module", "uninstall")
    assert svstk(*command, "mcd", **path).returncode == 0
