"""SoulX-Singer in a recipe, from a tiny random checkpoint."""

import json

import pytest
import torch
from safetensors.torch import load_file

from tests.builders import ROOT, TINY, run, svstk, write_corpora
from tests.soulx import FIXTURES, write_checkpoint

pytestmark = pytest.mark.usefixtures("warm_start")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SVSTK_CACHE", str(tmp_path / "cache"))


def test_lora_lowers_its_loss_and_the_released_weights_are_a_baseline(tmp_path):
    script, work = ROOT / "egs/m4singer_opencpop/run.sh", tmp_path / "work"
    shared = ["--workdir", work, "--nj", "1"]
    options = ["--opencpop", write_corpora(tmp_path)["opencpop"], "--config", TINY, "--metrics", "mcd,notes"]
    options += ["--system", "soulx", "--set", f"soulx.checkpoint={write_checkpoint(tmp_path / 'weights')}"]
    untuned = ["--from", "tuned", "--stage", "5", "--set", "soulx.finetune.steps=0"]
    for arguments in ([*options, "--tag", "tuned"], [*untuned, "--tag", "released"]):
        result = run(script, *shared, *arguments)
        assert result.returncode == 0, result.stderr
    released = load_file(FIXTURES / "weights.safetensors")
    torch.testing.assert_close(load_file(work / "exp/runs/released/soulx/model/soulx.safetensors"), released)
    tuned = work / "exp/runs/tuned/soulx"
    changed = [
        name
        for name, tensor in load_file(tuned / "model/soulx.safetensors").items()
        if not tensor.equal(released[name])
    ]
    assert len(changed) == 2 * 4 and all(".self_attn." in name for name in changed)
    summary = json.loads((tuned / "finetune/stamp.json").read_text("utf-8"))["stamp"]["summary"]
    assert summary["loss"] < summary["start_loss"]
    card = (tuned / "model/MODEL_CARD.md").read_text("utf-8")
    assert "Apache-2.0" in card and "Opencpop" in card and "CC BY-SA" not in card
    before = json.loads((tuned / "report/results.json").read_text("utf-8"))["rows"][2]
    table = json.loads(svstk("compare", "released", "tuned", "--workdir", work, "--json").stdout)
    assert before["system"] == "before fine-tuning" and table["mean"] == before["mean"]
    scores = [
        "--scores",
        tmp_path / "opencpop",
        "--prompts",
        tmp_path / "opensinger",
        "--set",
        "data.test_utterances=2",
    ]
    result = svstk("experiment", "leaderboard", *shared, "--tag", "tuned", "--systems", "soulx", *scores)
    assert result.returncode == 0 and "SoulX-Singer" in result.stdout, result.stderr
