"""Which weights a training keeps, and when it stops."""

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from svstk.common.storage import read_tensors
from svstk.training.config import TrainConfig
from tests.training.runs import short_run


def dev_losses(folder):
    return {
        event.step: event.value
        for event in EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("valid/loss")
    }


def test_the_best_few_are_saved_and_averaged(tmp_path):
    summary, network = short_run(tmp_path, "run", steps=8, keep="average", keep_best=3)
    losses = dev_losses(tmp_path / "run")
    best = sorted(sorted(losses, key=losses.get)[:3])
    paths = sorted((tmp_path / "run/checkpoints").iterdir())
    assert summary["kept_step"] == best and [path.stem for path in paths] == [f"step-{step}" for step in best]
    saved = [read_tensors(path, "checkpoint", "pt")[0] for path in paths]
    for name, weight in network.named_parameters():
        assert torch.allclose(weight, sum(each[f"network.s2a.{name}"] for each in saved) / 3, atol=1e-6)


def test_a_chosen_step_is_what_a_shorter_run_ends_with(tmp_path):
    _, chosen = short_run(tmp_path, "long", schedule="constant", keep_step=2)
    _, short = short_run(tmp_path, "short", schedule="constant", steps=2)
    assert all(torch.equal(a, b) for a, b in zip(chosen.parameters(), short.parameters(), strict=True))


def test_it_stops_once_the_dev_loss_has_not_fallen_for_so_long(tmp_path):
    summary, _ = short_run(tmp_path, "run", steps=400, learning_rate=0.05, patience=2, keep="best")
    losses = dev_losses(tmp_path / "run")
    assert summary["steps"] == max(losses) == min(losses, key=losses.get) + 4 < 400


@pytest.mark.parametrize("settings", [{"keep": "average"}, {"keep_step": 150}, {"keep_step": 1200}, {"patience": -1}])
def test_what_cannot_be_kept_is_refused(settings):
    with pytest.raises(ValueError, match="keep_|patience"):
        TrainConfig(**settings)
