import math

import numpy as np
import pytest
import torch

from svstk.common.config import as_dict, build
from svstk.nn.autoencoder import Autoencoder, AutoencoderConfig, AutoencoderObjective
from svstk.nn.config import AdversaryConfig, DiffusionConfig
from svstk.nn.diffusion import denoise, noised, scheduler
from svstk.nn.padding import stack
from svstk.nn.score_encoder import pool_units, score_row
from svstk.systems.spsinger.config import LpamConfig, SpsingerConfig
from svstk.systems.spsinger.lpam import Lpam, distance_weighted_loss
from svstk.systems.spsinger.network import Spsinger
from svstk.systems.spsinger.objectives import DiffusionObjective, LpamObjective, ShiftObjective
from svstk.training.prompt_sampling import named_row, target_row
from tests.builders import random_phrase, scrambled, tiny_sections, trained_parts


def row(seed):
    rng, phrase = np.random.default_rng(seed), random_phrase(seed)[: 40 + 16 * seed]
    long = named_row("long", rng.normal(size=(20 + seed, 6))) | {"long_unit": np.arange(20 + seed) // 8}
    prompts = long | {"is_long_unit": np.ones(3, dtype=bool), "voice": rng.normal(size=5)}
    shift = {"median_pitch": np.array(60.0), "shift": np.array(3)}
    return score_row(phrase) | target_row(rng.normal(size=(len(phrase), 6)), rng) | prompts | shift


@pytest.fixture
def parts():
    sizes = as_dict(tiny_sections()["spsinger"].model) | {"feature_width": 6, "latent_size": 4, "voice_size": 5}
    coder = Autoencoder(AutoencoderConfig(4, 2, 16, 1, feature_width=6))
    return [
        scrambled(own)
        for own in (Spsinger(build(SpsingerConfig, sizes, "")), coder, Lpam(LpamConfig(16, 1, 2, 16, 32, 16)))
    ]


def test_eq_5_is_its_literal_form():
    logits, shifts = torch.randn(4, 31, generator=torch.Generator().manual_seed(0)), [-15, -2, 0, 15]
    terms = []
    for chances, shift in zip(logits.softmax(dim=1).tolist(), shifts, strict=True):
        distance = sum(chance * abs(value - shift) for value, chance in enumerate(chances, -15))
        terms.append((1 + distance / 30) * -math.log(chances[shift + 15]))
    assert distance_weighted_loss(logits, torch.tensor(shifts)).item() == pytest.approx(np.mean(terms), rel=1e-5)


@pytest.mark.parametrize("prediction", ["epsilon", "sample"])
@pytest.mark.parametrize("is_deterministic", [True, False])
def test_a_perfect_denoiser_gives_back_its_data(prediction, is_deterministic):
    config, seeds = DiffusionConfig(100, "linear", 1e-4, 0.06, prediction), torch.tensor([1, 2])
    clean, kept = torch.linspace(-3, 3, 24).reshape(2, 4, 3), torch.cumprod(1 - torch.linspace(1e-4, 0.06, 100), 0)

    def perfect(state, steps):
        share = kept[steps, None, None]
        return clean if prediction == "sample" else (state - share.sqrt() * clean) / (1 - share).sqrt()

    steps = torch.tensor([5, 80])
    noisy, target = noised(config, clean, steps, seeds)
    assert torch.allclose(perfect(noisy, steps), target, atol=1e-4)
    made = denoise(perfect, scheduler(config, is_deterministic=is_deterministic), 10, seeds, (4, 3))
    assert torch.allclose(made, clean, atol=1e-3)


def test_units_are_pooled_without_the_padding():
    frames, unit = torch.tensor([[[1.0], [3.0], [5.0], [100.0]]]), torch.tensor([[0, 0, 1, 0]])
    assert pool_units(frames, unit, torch.tensor([[True, True, True, False]]), 3).flatten().tolist() == [2, 5, 0]


def test_an_items_loss_does_not_depend_on_its_batch(parts):
    objective = DiffusionObjective(*parts[:2])
    alone = [objective(stack([row(seed)]))["loss"].item() for seed in (0, 1, 2)]
    assert objective(stack([row(seed) for seed in (0, 1, 2)]))["loss"].item() == pytest.approx(np.mean(alone), rel=1e-4)


def test_each_phase_trains_its_own_weights(parts):
    network, coder, lpam = parts
    batch = stack([row(0), row(1)])
    assert trained_parts(DiffusionObjective(network, coder), batch) == {
        f"network.{name}" for name in ("score", "global_timbre", "local_timbre", "frames", "unet")
    }
    assert trained_parts(LpamObjective(lpam, network), batch) == {
        f"lpam.{name}" for name in ("conv", "previous", "local", "transformer")
    }
    assert trained_parts(ShiftObjective(lpam, network), batch) == {"lpam.shift_summary", "lpam.shift_head"}


@torch.no_grad()
def test_lpam_predicts_each_unit_from_those_before_it(parts):
    network, _, lpam = parts
    batch = stack([row(2)])
    score, voice = network.encode(batch)
    made, count = lpam.generate(score, voice, batch["is_unit"]), int(batch["is_unit"].sum())
    assert torch.allclose(lpam(score, voice, made, batch["is_unit"])[0, :count], made[0, :count], atol=1e-5)
    changed = lpam(score, voice, made.index_fill(1, torch.tensor([2]), 9.0), batch["is_unit"])
    assert ((changed - made)[0, :4].abs().amax(dim=1) > 1e-4).tolist() == [False, False, False, True]


def test_the_discriminator_and_the_decoder_each_learn_from_their_own_loss(parts):
    objective, batch = AutoencoderObjective(parts[1], AdversaryConfig(1.0, 5, 8, 1)).eval(), stack([row(0)])
    assert "adversarial" not in objective(batch | {"step": 4})
    assert trained_parts(objective, batch, "discriminator") == {"adversary.judge"}
    assert trained_parts(objective, batch, "adversarial") == {"autoencoder.encoder", "autoencoder.decoder"}
    with torch.no_grad():
        objective.adversary.judge.narrow.weight.zero_()
        objective.adversary.judge.narrow.bias.fill_(0.25)
    losses = objective(batch)
    assert (losses["discriminator"].item(), losses["adversarial"].item()) == (0.75**2 + 0.25**2, 0.75**2)
