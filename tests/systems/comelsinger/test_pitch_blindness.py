"""No melody loss can be lowered by a network that ignores pitch, and each can by one that does not."""

import math

import numpy as np
import pytest
import torch

from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import LossConfig, PromptConfig
from svstk.systems.comelsinger.objectives import MelodyObjective
from svstk.systems.comelsinger.s2a import S2a
from tests.builders import CODEBOOKS, VOCABULARY, tiny_s2a, tiny_svt


def batches(tokens, config, count):
    collator = Collator(tokens, PromptConfig(drop_probability=0), config, max_frames=20)
    rng = np.random.default_rng(0)
    return [
        collator.s2a(rng.permutation(12)[:8].tolist(), rng, layer_weights=[1], two_views=True) for _ in range(count)
    ]


def trained_loss(tokens, term, *, hears_pitch, config, steps=60):
    """The term on new batches, after training on nothing else."""
    torch.manual_seed(0)
    s2a = S2a(tiny_s2a(1).config)
    s2a.pitch_emb.requires_grad_(hears_pitch)
    if hears_pitch:  # from a table of zeros, so small a network takes hundreds of steps to notice pitch, if it does
        torch.nn.init.normal_(s2a.pitch_emb.weight)
    objective = MelodyObjective(s2a, None, config)
    optimizer = torch.optim.Adam(s2a.parameters(), 0.003)
    drawn = batches(tokens, config, 70)
    for batch in drawn[:steps]:
        optimizer.zero_grad()
        objective(batch)[term].backward()
        optimizer.step()
    return np.mean([objective(batch)[term].item() for batch in drawn[60:]])


def test_without_pitch_the_sequence_contrast_stays_at_chance(tokens):
    config = LossConfig(sequence_share=0.5)
    chance = math.log(4)
    assert trained_loss(tokens, "sequence", hears_pitch=False, config=config) == pytest.approx(chance, abs=1e-3)
    untrained = trained_loss(tokens, "sequence", hears_pitch=True, config=config, steps=0)
    assert trained_loss(tokens, "sequence", hears_pitch=True, config=config) < 0.5 * min(chance, untrained)
    # With other utterances as the negatives, the words give the answer away.
    distinct = LossConfig(sequence_share=0.5, sequence_batch="distinct")
    assert trained_loss(tokens, "sequence", hears_pitch=False, config=distinct) < 0.5 * chance


def test_without_pitch_the_frame_contrast_stays_above_what_pitch_reaches(tokens):
    blind, hearing = (trained_loss(tokens, "frame", hears_pitch=flag, config=LossConfig()) for flag in (False, True))
    untrained = trained_loss(tokens, "frame", hears_pitch=True, config=LossConfig(), steps=0)
    assert hearing < 0.5 * min(blind, untrained)


def test_svt_judges_the_picks_and_not_the_true_codes_around_them(tokens):
    """So the only way to a lower loss is through what S2A predicts."""
    torch.manual_seed(0)
    config = LossConfig()
    collator = Collator(tokens, PromptConfig(), config, max_frames=20, least_masked=1)
    batch = collator.s2a(list(range(8)), np.random.default_rng(0), layer_weights=[1, 0, 0], two_views=True)
    objective, svt = MelodyObjective(tiny_s2a(), None, config), tiny_svt()
    logits = torch.randn(2, 8, batch["codes"].shape[1] - batch["target_start"], VOCABULARY)
    scrambled = batch | {"codes": torch.randint(VOCABULARY, (*batch["pitch"].shape, CODEBOOKS))}
    same, other_codes, other_picks = (
        objective._transcription(svt, given, picks, batch["is_true"]).item()
        for given, picks in ((batch, logits[0]), (scrambled, logits[0]), (batch, logits[1]))
    )
    assert same == pytest.approx(other_codes, rel=1e-6) and same != pytest.approx(other_picks, rel=1e-5)
