"""A new system is a folder and one line."""

import json
import os
import shutil

import pytest
import yaml

from svstk.audio.io import read_audio
from tests.builders import ROOT, TINY, assert_refused, run, svstk

pytestmark = pytest.mark.usefixtures("warm_start")
LINE = '    "spsinger": System("SPSinger", tasks=("sing",)),\n'


def test_a_copy_of_spsinger_trains_decodes_is_scored_and_sings(finished_recipe, tmp_path):
    for folder in ("svstk", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copytree(tmp_path / "svstk/systems/spsinger", tmp_path / "svstk/systems/mine")
    shutil.rmtree(tmp_path / "svstk/systems/spsinger")  # so that the copy cannot lean on the original
    registry = tmp_path / "svstk/registry.py"
    registry.write_text(registry.read_text("utf-8").replace(LINE, LINE.replace("spsinger", "mine")), "utf-8")
    config = yaml.safe_load((ROOT / TINY).read_text("utf-8"))
    config["mine"] = config.pop("spsinger")
    (tmp_path / "mine.yaml").write_text(json.dumps(config), "utf-8")
    work = shutil.copytree(finished_recipe[0], tmp_path / "work")
    copy = {"cwd": tmp_path, "PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])}
    options = ["--workdir", work, "--config", "mine.yaml", "--system", "mine", "--metrics", "mcd,notes", "--nj", "1"]

    assert_refused(svstk("decode", *options, **copy), "svstk train mine")
    result = run(ROOT / "egs/m4singer_opencpop/run.sh", "--stage", "4", "--stop-stage", "7", *options, **copy)
    assert result.returncode == 0, result.stderr
    rows = json.loads((work / "exp/mine/report/results.json").read_text("utf-8"))["rows"]
    means = {(row["test_set"], row["system"]): row["mean"] for row in rows}
    assert means["seen", "codec round trip"]["mcd"] < means["seen", "model"]["mcd"] and ("unseen", "model") in means
    assert_refused(svstk("eval", *options, "--set", "mine.lpam.steps=9", **copy), "svstk train mine")
    svstk("sing", "--notes", "60 62", "--lyrics", "你好", "--model", work / "exp/mine/model", "-o", "a.wav", **copy)
    assert read_audio(tmp_path / "a.wav").std() > 0.01
