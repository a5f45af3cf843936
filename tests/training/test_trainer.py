import math
import os
import sys

import numpy as np
import pytest
import torch
from accelerate import Accelerator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from svstk.common.storage import read_tensors
from svstk.errors import SvstkError
from svstk.training.config import TrainConfig
from svstk.training.optimizers import learning_rate_at
from svstk.training.sampler import BucketedBatches
from tests.builders import ROOT, run, tiny_s2a, token_set
from tests.training.runs import short_run


def first_moments(path):
    """After one step, Adam's first moment is a tenth of the gradient."""
    return {
        name: 10 * value
        for name, value in read_tensors(path, "checkpoint", "pt")[0].items()
        if name.endswith("exp_avg")
    }


def test_the_papers_schedules():
    cosine = TrainConfig(steps=50000, warmup_steps=5000, learning_rate=1e-5, schedule="cosine")
    assert [learning_rate_at(s, cosine) for s in (2500, 5000, 27500, 50000)] == pytest.approx(
        [5e-6, 1e-5, 5e-6, 0], abs=1e-9
    )
    inverse = TrainConfig(steps=300000, warmup_steps=32000, learning_rate=1e-5, schedule="inverse_sqrt")
    assert [learning_rate_at(s, inverse) for s in (16000, 32000, 128000)] == pytest.approx([5e-6, 1e-5, 5e-6])


def test_an_epoch_holds_every_item_once_with_little_padding():
    lengths = np.random.default_rng(0).integers(50, 500, 640)
    plan = BucketedBatches(lengths, 8, seed=0)
    first, second = ([plan[80 * epoch + n] for n in range(80)] for epoch in (0, 1))
    assert sorted(index for batch in first for index in batch) == list(range(640)) and first != second
    assert sum(8 * lengths[batch].max() for batch in first) < 1.1 * lengths.sum()


def test_balancing_draws_a_rare_singer_as_often_as_a_common_one():
    plan = BucketedBatches(np.ones(44), 4, 0, ["rare"] * 4 + ["common"] * 40, balance=1.0)
    assert sum(index < 4 for n in range(20) for index in plan[n]) == 40


@pytest.mark.parametrize("settings", [{}, {"optimizer": "muon", "accumulation": 2, "precision": "bf16"}], ids=str)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, settings):
    def interrupt(number, _batch):
        if number == 6:
            raise KeyboardInterrupt

    _, unbroken = short_run(tmp_path, "unbroken", **settings)
    with pytest.raises(KeyboardInterrupt):
        short_run(tmp_path, "broken", interrupt, **settings)
    seen = []
    _, resumed = short_run(tmp_path, "broken", lambda number, _: seen.append(number), **settings)
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), atol=0, rtol=0)
    assert len(seen) == (8 if settings else 2)


def test_the_best_checkpoint_is_the_one_with_the_lowest_logged_loss(tmp_path):
    def mislead(number, batch):
        if number > 3:
            batch["codes"].zero_()

    summary, _ = short_run(
        tmp_path, "run", mislead, learning_rate=0.05, keep="best", validate_every=1, schedule="constant"
    )
    logged = EventAccumulator(str(tmp_path / "run/tensorboard")).Reload().Scalars("valid/loss")
    assert summary["kept_step"] == min(logged, key=lambda event: event.value).step != 6


def test_a_loss_that_is_not_finite_names_its_items_and_keeps_the_checkpoint(tmp_path):
    def poison(number, batch):
        if number == 4:
            batch["noise_level"] *= math.nan

    with pytest.raises(SvstkError, match=r"step 4: .* not finite on item\d+, item"):
        short_run(tmp_path, "run", poison)
    tensors, content = read_tensors(tmp_path / "run/last.safetensors", "checkpoint", "pt")
    assert content["step"] == 2 and all(tensor.isfinite().all() for tensor in tensors.values())


def test_a_corpus_of_half_the_minutes_gets_a_quarter_of_the_rate(tmp_path):
    """Adam's first step moves a weight by the learning rate."""
    minutes = sum(token_set(tmp_path / "tokens").num_frames) / 50 / 60
    settings = {"steps": 1, "warmup_steps": 0, "schedule": "constant", "weight_decay": 0}
    for name, full, rate in (("short", 2 * minutes, 0.0025), ("long", minutes / 2, 0.01)):
        s2a = short_run(tmp_path, name, full_rate_minutes=full, **settings)[1]
        assert (s2a.mask_emb.weight - tiny_s2a().mask_emb.weight).abs().max().item() == pytest.approx(rate, rel=0.01)


def test_gradients_are_clipped(tmp_path):
    short_run(tmp_path, "run", steps=1, clip_norm=0.01)
    gradients = first_moments(tmp_path / "run/last.safetensors").values()
    assert torch.cat([gradient.flatten() for gradient in gradients]).norm().item() == pytest.approx(0.01, rel=1e-3)


def test_two_processes_get_the_gradients_of_one_gathered_negatives_included(tmp_path):
    short_run(tmp_path, "one", steps=1, clip_norm=0, accumulation=2)
    launcher = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--standalone",
        "--local-addr",
        "127.0.0.1",
        "--nproc-per-node",
        "2",
    ]
    result = run(*launcher, "-m", "tests.training.runs", tmp_path, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    one, two = (first_moments(tmp_path / name / "last.safetensors") for name in ("one", "two"))
    torch.testing.assert_close(two, one, atol=1e-5, rtol=1e-3)


def test_when_training_only_hurts_the_start_is_kept_or_the_harm_is_reported(tmp_path, capfd):
    def mislead(_number, batch):
        batch["codes"].zero_()

    summary, network = short_run(tmp_path, "best", mislead, learning_rate=0.1, keep="best")
    assert summary["kept_step"] == 0 and summary["loss"] == summary["start_loss"]
    torch.testing.assert_close(network.state_dict(), tiny_s2a().state_dict())
    short_run(tmp_path, "last", mislead, learning_rate=0.1, keep="last")
    assert "worse than the start" in capfd.readouterr().err


def test_a_loss_scaler_beside_muon_changes_no_update(tmp_path, monkeypatch):
    """Scaling by a power of two is exact, so the run must equal one without a scaler."""
    settings = {"optimizer": "muon", "clip_norm": 0.05, "steps": 3}
    _, plain = short_run(tmp_path, "plain", **settings)
    create = Accelerator.__init__

    def with_scaler(accelerator, *arguments, **options):
        create(accelerator, *arguments, **options)
        accelerator.scaler = torch.amp.GradScaler("cpu", init_scale=1024.0, growth_interval=2)

    monkeypatch.setattr(Accelerator, "__init__", with_scaler)
    _, scaled = short_run(tmp_path, "scaled", **settings)
    torch.testing.assert_close(scaled.state_dict(), plain.state_dict())
    assert read_tensors(tmp_path / "scaled/last.safetensors", "checkpoint")[1]["scaler"]["scale"] == 2048


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot give a job some of its cores")
def test_threads_are_counted_from_the_cores_that_the_job_was_given():
    pin = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    assert (
        run(sys.executable, "-c", f"{pin}; from svstk.common.cores import usable_cores; print(usable_cores())").stdout
        == "1\n"
    )
