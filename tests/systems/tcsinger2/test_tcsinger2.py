import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn import functional

from svstk.common.config import as_dict, build
from svstk.dataset.prompts import FeatureSegment
from svstk.nn.noise import seeded_noise
from svstk.nn.padding import stack
from svstk.systems.tcsinger2.batches import NONE, SINGING, SPEECH, TEXT, prompt_row
from svstk.systems.tcsinger2.blurring import blurred_row, labelled_frames
from svstk.systems.tcsinger2.config import EncoderConfig, ExpertsConfig, FlowConfig
from svstk.systems.tcsinger2.encoders import PromptEncoders
from svstk.systems.tcsinger2.experts import Experts, balance_loss
from svstk.systems.tcsinger2.network import FlowTransformer
from svstk.systems.tcsinger2.objectives import FlowObjective, contrast, encode_prompts
from svstk.systems.tcsinger2.sentences import sentence_array
from svstk.text.captions import VOCABULARY
from svstk.training.prompt_sampling import target_row
from tests.builders import random_phrase, scrambled, tiny_sections, trained_parts


@pytest.fixture
def objective():
    section = tiny_sections()["tcsinger2"]
    encoders = build(EncoderConfig, as_dict(section.encoder_model) | {"feature_width": 6, "vocabulary": VOCABULARY}, "")
    flow = build(FlowConfig, as_dict(section.model) | {"latent_size": 4}, "")
    return FlowObjective(scrambled(FlowTransformer(flow)), scrambled(PromptEncoders(encoders)), 10).eval()


def row(objective, seed, kind, sentence="a breathy alto"):
    rng, phrase = np.random.default_rng(seed), random_phrase(seed)[: 40 + 16 * seed]
    truth = FeatureSegment(rng.normal(size=(len(phrase), 6)), phrase.pitch * 1.001)
    prompt = prompt_row(kind, truth[:32], sentence, objective.encoders.config)
    return blurred_row(phrase, 2) | target_row(truth.with_motion(), rng) | prompt | {"contour": truth.contour}


def test_boundaries_are_blurred_and_short_phonemes_are_spared():
    told = labelled_frames(np.array([0, 9, 11, 20]), 29, 4, None)
    assert np.flatnonzero(~told).tolist() == [7, 8, 11, 12, 18, 19, 20, 21]
    assert labelled_frames(np.array([0, 9]), 20, 0, None).all()


@pytest.mark.parametrize("seed", range(10))
def test_blurring_keeps_a_third_of_each_phoneme_and_hides_the_sharp_edges(seed):
    phrase = random_phrase(seed)
    aligned = blurred_row(phrase, 8, np.random.default_rng(seed))["aligned"]
    is_labelled, phoneme = aligned[:, 0] > 0, np.cumsum(phrase.aligned[:, 3] == 0) - 1
    assert not is_labelled.all() and (3 * np.bincount(phoneme, is_labelled) >= np.bincount(phoneme)).all()
    assert not aligned[~is_labelled].any() and (aligned[is_labelled, :3] == phrase.aligned[is_labelled, :3]).all()
    assert not aligned[1:, 3][~is_labelled[:-1]].any() and not aligned[:-1, 4][~is_labelled[1:]].any()
    assert (blurred_row(phrase, 0)["aligned"] == phrase.aligned).all()


def test_eq_1_is_its_literal_form():
    first, second, wrong = functional.normalize(
        torch.randn(3, 4, 5, generator=torch.Generator().manual_seed(0)), dim=-1
    )

    def term(anchor, positive, others):
        return math.log(math.exp(anchor @ positive / 0.07) / sum(math.exp(anchor @ other / 0.07) for other in others))

    for extra in (None, wrong):
        terms = [
            term(first[i], second[i], [*second[:3], *([] if extra is None else [extra[i]])])
            + term(second[i], first[i], first[:3])
            for i in range(3)
        ]
        found = contrast(first, second, torch.arange(4) < 3, 0.07, extra)
        assert found.item() == pytest.approx(-sum(terms) / 6, rel=1e-4)


def test_the_balance_loss_depends_on_the_balance_where_eq_3_does_not():
    is_valid, even = torch.ones(1, 4, dtype=torch.bool), 20 * torch.eye(4)[None]
    lopsided = even[:, [0, 0, 0, 0]]
    assert [own.softmax(-1).mean(1).sum().item() for own in (even, lopsided)] == pytest.approx([1, 1])
    assert [balance_loss(own, is_valid).item() for own in (even, lopsided)] == pytest.approx([1, 4])
    leaning = (lopsided / 20).requires_grad_()
    balance_loss(leaning, is_valid).backward()
    assert (leaning.grad[..., 0] > 0).all() and (leaning.grad[..., 1:] < 0).all()


def test_routing_is_soft_and_random_in_training_and_takes_one_expert_after():
    config = ExpertsConfig(count=2, hidden_size=3)
    experts, hidden, is_valid = (
        scrambled(Experts(4, 2, config)),
        torch.randn(1, 50, 4),
        torch.ones(1, 50, dtype=torch.bool),
    )
    (up, down), cue = experts.mlp, torch.randn(1, 50, 2)
    each = [functional.gelu(up(hidden))[..., own] @ down.weight[:, own].T for own in (slice(3), slice(3, 6))]
    chosen = torch.where(experts.router(cue).argmax(-1, keepdim=True) == 0, *each)
    assert torch.allclose(experts(hidden, cue, is_valid, 1.0)[0], chosen, atol=1e-5)
    assert torch.allclose(experts.train()(hidden, cue, is_valid, 1e6)[0], sum(each) / 2, atol=1e-4)
    assert not torch.equal(*(experts(hidden, cue, is_valid, 0.3)[0] for _ in range(2)))
    assert [config.temperature_at(share) for share in (0, 1, 2)] == pytest.approx([2, 0.3, 0.3])


@torch.no_grad()
def test_each_row_is_prompted_by_its_own_kind_whatever_its_batch(objective):
    rows = [row(objective, seed, kind) for seed, kind in enumerate((NONE, SINGING, SPEECH, TEXT))]
    assert encode_prompts(objective.encoders, stack(rows))[1].sum(dim=1).tolist() == [0, 4, 4, len(rows[3]["phonemes"])]
    alone = [objective(stack([own]))["flow"].item() for own in rows]
    assert objective(stack(rows))["flow"].item() == pytest.approx(np.mean(alone), rel=1e-4)
    for seed, kind in ((1, SINGING), (3, TEXT)):
        assert (objective(stack([row(objective, seed, kind, "with vibrato")]))["flow"].item() != alone[seed]) == (
            kind == TEXT
        )


def test_the_pitch_is_supervised_after_the_first_block(objective):
    batch = stack([row(objective, 0, TEXT), row(objective, 1, SINGING)])
    assert {"network.pitch_head", "network.layers"} <= trained_parts(objective.train(), batch, "pitch")
    assert [layer.modulation.weight.grad is not None for layer in objective.network.layers] == [True, False]
    assert {"network.from_pitch", "network.languages", "network.from_prompt"} <= trained_parts(objective, batch, "flow")


@torch.no_grad()
@pytest.mark.parametrize("prediction", ["velocity", "sample"])
def test_one_euler_step_is_eq_4(objective, prediction):
    network, batch = objective.network, stack([row(objective, 1, TEXT)])
    network.config = replace(network.config, prediction=prediction)
    given = network.conditions(network.units(batch), encode_prompts(objective.encoders, batch), batch)
    noise = seeded_noise(batch["seeds"], (given.content.shape[1], 4))
    told, unconditional = (
        network(noise, torch.zeros(1), own).latents
        for own in (given, replace(given, is_prompt=given.is_prompt & False))
    )
    expected = 3 * told - 2 * unconditional + noise * (prediction == "velocity")
    assert torch.allclose(network.sample(given, batch["seeds"], 1, 3.0), expected, atol=1e-4)


def test_the_word_table_is_not_shown_a_style_that_is_denied(objective):
    words = sentence_array("Vibrato but no glissando, breathy", objective.encoders.config)
    assert [VOCABULARY[index] for index in words] == ["vibrato", "but", "?", "?", ",", "breathy"]
