"""What the benchmarks compare must be the same work. How long it takes is not tested."""

import pytest
import torch

from svstk.benchmarks.decode import bench_decode
from svstk.benchmarks.material import japanese
from svstk.benchmarks.timing import time_python, time_svstk
from svstk.benchmarks.train import bench_train
from svstk.common.devices import inference_precision, inference_precisions
from svstk.errors import SvstkError
from svstk.inference.frontend import ScoreRequest
from svstk.nn.fast_linear import speed_up
from svstk.nn.llama import Block
from svstk.systems.comelsinger.config import S2aConfig, T2sConfig
from svstk.systems.comelsinger.maskgct_weights import Sizes
from tests.builders import TINY


def test_every_precision_gives_the_literal_logits_within_its_rounding():
    results = bench_decode(1, Sizes(t2s=T2sConfig(64, 2, 2), s2a_1layer=S2aConfig(64, 2, 2, num_quantizer=1)))
    errors = {row["path"]: row["logit_error"] for row in results["rows"][1:]}
    bounds = {"fp32": (0, 1e-5), "bf16": (1e-5, 0.03), "fp16": (1e-6, 0.01), "int8": (1e-4, 0.1)}
    assert list(errors) == inference_precisions()
    assert all(bounds[precision][0] <= error < bounds[precision][1] for precision, error in errors.items()), errors
    assert results["speedup_exact"] == pytest.approx(results["rows"][0]["seconds"] / results["rows"][1]["seconds"])


@pytest.mark.skipif("int8" not in inference_precisions(), reason="this hardware has no int8")
def test_int8_gives_each_row_its_own_scale():
    torch.manual_seed(0)
    block, rows = Block(64, 2), torch.randn(2, 5, 256) * torch.logspace(-4, 4, 10).view(2, 5, 1)
    exact = block.mlp.down_proj(rows).detach()
    speed_up(block, "int8")
    assert ((block.mlp.down_proj(rows) - exact).norm(dim=-1) < 0.03 * exact.norm(dim=-1)).all()


@pytest.mark.skipif("int8" not in inference_precisions(), reason="this hardware has no int8")
def test_int8_does_not_overflow_where_every_weight_and_input_is_the_largest():
    block = Block(64, 2)
    torch.nn.init.constant_(block.self_attn.q_proj.weight, 0.5)
    speed_up(block, "int8")
    product = block.self_attn.q_proj(torch.full((1, 3, 64), 2.0))
    torch.testing.assert_close(product.float(), torch.full((1, 3, 64), 64.0), atol=0, rtol=0.02)


def test_precision_goes_by_the_device_and_one_that_it_lacks_is_refused(monkeypatch):
    for native, expected in ((["fp32", "bf16", "int8"], "bf16"), (["fp32"], "fp32")):
        monkeypatch.setattr("svstk.common.devices.inference_precisions", native.copy)
        assert (inference_precision("auto", 1024), inference_precision("auto", 128)) == (expected, "fp32")
    with pytest.raises(SvstkError, match="int8: this hardware lacks it"):
        inference_precision("int8", 1024)


def test_the_song_for_sinsy_is_as_long_as_asked(tmp_path):
    japanese(tmp_path / "song.musicxml", 25)
    notes = ScoreRequest(path=tmp_path / "song.musicxml").read()[0].notes
    assert notes[-1].end_sec == pytest.approx(25) and 30 < len(notes) < 70


def test_a_timed_process_reports_its_output_and_its_failure():
    assert time_python("-c", "print(6 * 7)").output == "42\n"
    with pytest.raises(SvstkError, match="failed: missing.mid: no such score"):
        time_svstk("inspect", "missing.mid")


def test_the_training_benchmark_counts_the_same_frames_on_both_paths(tmp_path):
    results = bench_train(tmp_path, 1, TINY)
    plain, ours = results["rows"]
    frames = [row["frames_per_second"] * row["step_seconds"] for row in (plain, ours)]
    assert torch.cuda.is_available() or 4 * 50 <= round(frames[0]) == round(frames[1]) <= 4 * 75
    assert 0 < results["share_of_peak"] < 1 and ours["data_wait_seconds"] < ours["step_seconds"]
