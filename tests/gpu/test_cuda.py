"""What needs a CUDA device: `pytest -m gpu`. The CPU's results are the reference."""

import shutil
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
import torch
from scipy.signal import spectrogram
from torch.nn.attention import SDPBackend, sdpa_kernel

from svstk import Singer
from svstk.audio.io import resample, write_audio
from svstk.common.devices import resolve_precision
from svstk.editing.editor import Editor
from svstk.evaluation.speaker import load_speaker_encoder
from svstk.nn.config import TransformerConfig
from svstk.nn.noise import training_noise
from svstk.nn.transformer import Transformer
from svstk.recipe import phases
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stages.decode import run_decode
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.tokenize import run_tokenize
from svstk.recipe.stages.train import train_system
from svstk.registry import BASE_SYSTEM
from svstk.systems.comelsinger.train import train_network
from svstk.training.examples import ALL_ROWS
from svstk.training.loading import to_device
from svstk.training.trainer import train
from tests.builders import TINY, write_gtsinger
from tests.signals import tune
from tests.soulx import write_checkpoint
from tests.training.runs import short_run

pytestmark = [pytest.mark.gpu, pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")]
TUNE = {"notes": "57 60 62", "durations": "0.5 0.5 0.5", "lyrics": "大家好"}


@pytest.fixture(autouse=True)
def exact_convolutions(monkeypatch):
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", False)


@contextmanager
def without_gpu():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch.cuda, "is_available", lambda: False)
        yield


@pytest.fixture(scope="module")
def tokenized(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cuda")
    corpora = {"gtsinger": str(write_gtsinger(folder / "gt"))}
    run_prepare(open_experiment(folder / "work", corpora=corpora, config=TINY, jobs=1))
    run_tokenize(open_experiment(folder / "work", jobs=1))
    train_network(open_experiment(folder / "work", jobs=1), "svt")
    return folder / "work"


def loss_and_gradient(objective, batch, device):
    objective.to(device).eval().zero_grad()
    torch.manual_seed(0)
    loss = objective(to_device(batch, torch.device(device)) | {"step": 1})["loss"]
    loss.backward()
    gradient = torch.cat([weight.grad.flatten() for weight in objective.parameters() if weight.grad is not None])
    objective.zero_grad()
    return loss.item(), gradient.cpu()


def distance(first, second):
    one, other = (np.sqrt(spectrogram(samples, nperseg=1024)[2]) for samples in (first, second))
    return np.linalg.norm(one - other) / np.linalg.norm(one)


@pytest.mark.parametrize("system", [BASE_SYSTEM, "spsinger", "tcsinger", "tcsinger2", "yingmusic", "soulx"])
def test_each_systems_steps_and_singing_are_the_cpus(tokenized, tmp_path, monkeypatch, system):
    compared = []

    def checked_train(objective, examples, held_out, run):
        if "grpo" not in run.name:  # its rewards rank samples, so rounding may turn a sign
            batch = examples.collate([0, 1, 2, 3], np.random.default_rng(0), ALL_ROWS)
            (loss, gradient), (on_gpu, gradient_on_gpu) = (
                loss_and_gradient(objective, batch, d) for d in ("cpu", "cuda")
            )
            assert on_gpu == pytest.approx(loss, rel=2e-3, abs=1e-4), run.name
            assert (gradient_on_gpu - gradient).norm() < 0.02 * gradient.norm(), run.name
            compared.append(run.name)
        return train(objective, examples, held_out, run)

    monkeypatch.setattr(phases, "train", checked_train)
    monkeypatch.setenv("SVSTK_CACHE", str(tmp_path / "cache"))
    released = [f"soulx.checkpoint={write_checkpoint(tmp_path / 'weights')}"] if system == "soulx" else []
    work = shutil.copytree(tokenized, tmp_path / "work")
    experiment = open_experiment(work, system=system, assignments=released, jobs=1)
    model = train_system(experiment)[1]
    assert len(compared) >= 2 - bool(released) and run_decode(experiment)["seen"] > 0
    write_audio(tmp_path / "tune.wav", tune((57, 60, 62)))

    def perform():
        if system == "yingmusic":
            return Editor(model).edit(tmp_path / "tune.wav", lyrics="大家好").samples
        return Singer(model, precision="fp32").sing(**TUNE).samples

    with without_gpu():
        expected = perform()
    assert distance(expected, perform()) < 0.2


def test_the_bundled_base_sings_in_every_precision_as_on_the_cpu():
    expected = Singer().sing(**TUNE).samples
    for precision in ("fp32", resolve_precision("auto")):
        assert distance(expected, Singer(precision=precision).sing(**TUNE).samples) < 0.3, precision


@pytest.mark.parametrize("is_causal", [False, True])
def test_a_padded_batch_runs_on_flash_attention_alone(is_causal):
    if torch.cuda.get_device_capability() < (8, 0):
        pytest.skip("this GPU has no flash attention")
    torch.manual_seed(0)
    network = Transformer(TransformerConfig(hidden_size=128, num_layers=2, num_heads=2), is_causal=is_causal)
    hidden, is_valid = torch.randn(3, 200, 128), torch.rand(3, 200) < 0.6
    expected = network(hidden, is_valid).detach()
    with sdpa_kernel(SDPBackend.FLASH_ATTENTION), torch.autocast("cuda", torch.bfloat16):
        found = network.cuda()(hidden.cuda(), is_valid.cuda())
    found.square().sum().backward()
    torch.testing.assert_close(found.float().cpu()[is_valid], expected[is_valid], atol=0.05, rtol=0)
    assert all(weight.grad.isfinite().all() for weight in network.parameters())


def test_speaker_embeddings_and_training_noise_are_the_cpus():
    samples, seeds = resample(tune(), 24000, 16000), torch.tensor([0, 1, 1 << 61])
    with without_gpu():
        expected = load_speaker_encoder.__wrapped__("ge2e")(samples)
    assert load_speaker_encoder("ge2e")(samples) @ expected > 0.999
    torch.testing.assert_close(
        training_noise(seeds.cuda(), (50,)).cpu(), training_noise(seeds, (50,)), atol=1e-3, rtol=0
    )


@pytest.mark.parametrize(
    "settings",
    [{"precision": "auto"}, {"precision": "fp16"}, {"gradient_checkpointing": True}, {"compile": True}],
    ids=str,
)
def test_a_quicker_way_learns_what_the_plain_one_does(tmp_path, settings, monkeypatch):
    # From its usual scale, fp16 would skip the first half of so short a run.
    monkeypatch.setattr(torch.amp, "GradScaler", partial(torch.amp.GradScaler, init_scale=16))
    if "compile" in settings and find_spec("triton") is None:
        pytest.skip("compiling needs Triton")
    plain, quick = (short_run(tmp_path, name, **given)[0] for name, given in (("a", {}), ("b", settings)))
    assert quick["loss"] < quick["start_loss"] and quick["loss"] == pytest.approx(plain["loss"], rel=0.05)


@pytest.mark.parametrize("precision", ["auto", "fp16"])
def test_a_resumed_run_ends_where_a_whole_one_does(tmp_path, precision):
    settings = {"precision": precision, "schedule": "constant"}
    whole = short_run(tmp_path, "whole", **settings)[0]
    short_run(tmp_path, "halves", steps=4, **settings)
    assert short_run(tmp_path, "halves", **settings)[0]["loss"] == pytest.approx(whole["loss"], rel=2e-3)
