import math

import numpy as np
import pytest
import torch
from torch.nn import functional

from svstk.common.config import as_dict, build
from svstk.dataset.prompts import FeatureSegment
from svstk.nn.padding import stack
from svstk.nn.score_encoder import score_row
from svstk.nn.transformer import StyleAdaptiveNorm
from svstk.systems.tcsinger.batches import style_prompt_row
from svstk.systems.tcsinger.config import LanguageModelConfig, StyleSizes, TcsingerConfig
from svstk.systems.tcsinger.decoder import structural_similarity
from svstk.systems.tcsinger.language_model import StyleDurationModel
from svstk.systems.tcsinger.network import Tcsinger
from svstk.systems.tcsinger.objectives import AcousticObjective, LanguageObjective, prompt_styles
from svstk.systems.tcsinger.pitch import voicing_posterior
from svstk.systems.tcsinger.style import ClusteringQuantiser
from svstk.training.checkpoints import load_checkpoint, save_checkpoint
from svstk.training.prompt_sampling import named_row, target_row
from tests.builders import random_phrase, scrambled, tiny_sections, trained_parts


def row(seed, is_transfer=True):
    rng, phrase = np.random.default_rng(seed), random_phrase(seed)[: 40 + 16 * seed]
    truth = FeatureSegment(rng.normal(size=(len(phrase), 6)), phrase.pitch * 1.001)
    prompts = named_row("timbre", truth.features[:20]) | style_prompt_row(truth, is_transfer)
    return (
        score_row(phrase)
        | target_row(truth.features, rng)
        | prompts
        | {"contour": truth.contour, "style_input": truth.with_motion()}
    )


@pytest.fixture
def network():
    return scrambled(
        Tcsinger(build(TcsingerConfig, as_dict(tiny_sections()["tcsinger"].model) | {"feature_width": 6}, ""))
    )


@pytest.fixture
def model():
    return scrambled(StyleDurationModel(LanguageModelConfig(16, 1, 2, 0.5, 16, 32, 64, 8)))


def test_eq_6_is_its_literal_form():
    torch.manual_seed(0)
    quantiser, encoded = ClusteringQuantiser(StyleSizes(codebook_size=5, code_size=3)).eval(), torch.randn(1, 7, 3)
    vectors, codes, loss = quantiser(encoded, torch.arange(7)[None] < 6)
    book, points = (functional.normalize(own, dim=-1).detach().numpy() for own in (quantiser.codebook, encoded[0, :6]))
    nearest = [int(np.argmin(np.linalg.norm(book - point, axis=1))) for point in points]
    pull = np.mean([1.25 * np.sum((book[code] - point) ** 2) for code, point in zip(nearest, points, strict=True)])
    ranked = [sorted(np.exp(points @ code / 0.07), reverse=True) for code in book]
    contrast = np.mean([-math.log(own[0] / (own[0] + sum(own[3:]))) for own in ranked])
    assert codes[0, :6].tolist() == nearest and np.allclose(vectors[0, :6].detach(), book[nearest], atol=1e-6)
    assert loss.item() == pytest.approx(pull + contrast, rel=1e-4)


def test_reanchoring_brings_idle_codes_into_use_and_survives_a_checkpoint(tmp_path):
    used = {}
    for clusters in (False, True):
        torch.manual_seed(0)
        config = StyleSizes(codebook_size=32, code_size=8, clusters=clusters)
        quantiser, is_unit = ClusteringQuantiser(config), torch.ones(1, 400, dtype=torch.bool)
        for _ in range(30):
            codes = quantiser(1 + 0.1 * torch.randn(1, 400, 8), is_unit)[1]
        used[clusters] = len(codes.unique())
    assert used[False] <= 8 and used[True] >= 28
    save_checkpoint(tmp_path / "last.safetensors", quantiser, (), {})
    load_checkpoint(tmp_path / "last.safetensors", fresh := ClusteringQuantiser(config))
    assert fresh.usage.sum().item() == pytest.approx(1 - 0.99**30, rel=1e-4)


def test_eq_8_is_bayes_rule():
    def chance(before, after, kept):
        return kept * (before == after) + (1 - kept) / 2

    for noisy in (0.0, 1.0):
        for clean in (0.0, 1.0):
            expected = chance(clean, 1, 0.8) * chance(1, noisy, 0.5 / 0.8) / chance(clean, noisy, 0.5)
            assert voicing_posterior(*torch.tensor([noisy, clean, 0.5, 0.8])).item() == pytest.approx(expected)


def test_ssim_is_its_literal_form():
    first, second = np.random.default_rng(0).normal(size=(2, 13, 12))
    window = np.exp(-0.5 * (np.arange(-5, 6) / 1.5) ** 2)
    weights, a, b = np.outer(window, window) / window.sum() ** 2, first[1:12, :11], second[1:12, :11]
    mean_a, mean_b = (weights * a).sum(), (weights * b).sum()
    variances = (weights * ((a - mean_a) ** 2 + (b - mean_b) ** 2)).sum()
    covariance = (weights * (a - mean_a) * (b - mean_b)).sum()
    expected = (2 * mean_a * mean_b + 0.06**2) * (2 * covariance + 0.18**2)
    expected /= (mean_a**2 + mean_b**2 + 0.06**2) * (variances + 0.18**2)
    found = structural_similarity(torch.tensor(first)[None], torch.tensor(second)[None])
    assert found[0, 6, 5].item() == pytest.approx(expected, rel=1e-3)


def test_eq_1_scales_and_shifts_each_frame_by_its_style():
    norm, hidden, style = scrambled(StyleAdaptiveNorm(4, 2)), torch.randn(1, 3, 4), torch.randn(1, 3, 2)
    scale, bias = (style @ norm.affine.weight.T + norm.affine.bias).split(4, dim=-1)
    standard = (hidden - hidden.mean(-1, keepdim=True)) / (hidden.var(-1, correction=0, keepdim=True) + 1e-5).sqrt()
    assert torch.allclose(norm(hidden, style), (1 + scale) * standard + bias, atol=1e-5)


def test_a_perfect_pitch_network_draws_its_pitch_and_voicing(network, monkeypatch):
    batch = stack([row(1)])
    is_voiced = batch["contour"] > 0
    perfect = torch.stack([torch.full_like(batch["melody"], 0.25), torch.where(is_voiced, 30.0, -30.0)])
    monkeypatch.setattr(network.pitch, "forward", lambda *_: perfect)
    assert torch.allclose(network.pitch.sample(None, batch, 7), (batch["melody"] + 0.25) * is_voiced, atol=1e-3)


def test_each_loss_reaches_its_own_weights(network, model):
    batch, acoustic = stack([row(0), row(1, False)]), AcousticObjective(network)
    encoders = {f"network.{name}" for name in ("content", "timbre_input", "timbre_layers", "style", "frames")}
    for loss, last in (("pitch", "pitch"), ("voicing", "pitch"), ("mae", "decoder"), ("ssim", "decoder")):
        assert trained_parts(acoustic, batch, loss) == encoders | {f"network.{last}"}
    codebook = network.style.quantiser.codebook.clone()
    assert all(name.startswith("model.") for name in trained_parts(LanguageObjective(model, network).train(), batch))
    assert (network.style.quantiser.codebook == codebook).all()


@torch.no_grad()
def test_the_language_model_hears_a_prompt_or_labels_and_only_earlier_units(network, model):
    def generated(batch):
        lead = model.lead(prompt_styles(network, batch), network.timbre(batch), batch)
        content = network.content(batch)
        styles, durations = model.generate(lead, content, network.style.quantiser.vectors(), batch, 0.0)
        again = model(lead, content, styles, durations, batch)[1]
        assert torch.allclose(again[batch["is_unit"]], durations[batch["is_unit"]], atol=1e-5)
        return durations

    for is_transfer in (True, False):
        batch = stack([row(2, is_transfer)])
        plain = generated(batch)
        assert torch.allclose(generated(batch | {"prompt": -batch["prompt"]}), plain) != is_transfer
        assert not torch.allclose(generated(batch | {"marks": batch["marks"] + 1}), plain)
