"""Each loss against a slow, literal version of its equation."""

import math
from dataclasses import replace
from itertools import product

import pytest
import torch

from svstk.systems.comelsinger import losses
from svstk.systems.comelsinger.config import LossConfig
from svstk.transcription.svt import transcription_scores

SEEDS = pytest.mark.parametrize("seed", range(4))
REDUCTIONS = pytest.mark.parametrize("reduction", ["mean", "sum"])
CONFIG = LossConfig(alpha=0.3, margin=0.9)
LENGTHS, FRAMES = (9, 6, 4), 9
IS_VALID = torch.arange(FRAMES) < torch.tensor(LENGTHS)[:, None]
NOTE_FRAMES = torch.tensor([[2, 3, 4], [1, 5, 0], [4, 0, 0]])


def cosine(a, b):
    return float(a @ b / a.norm() / b.norm())


def reduced(terms_by_item, reduction):
    counted = [terms for terms in terms_by_item if terms]
    return sum(map(sum, counted)) / (sum(map(len, counted)) if reduction == "mean" else len(counted))


def transcription(seed):
    torch.manual_seed(seed)
    note_pitches = torch.randint(5, (3, 3))
    pitch = torch.zeros(3, FRAMES, dtype=torch.long)
    for k, length in enumerate(LENGTHS):
        pitch[k, :length] = note_pitches[k].repeat_interleave(NOTE_FRAMES[k])
    return 2 * torch.randn(3, FRAMES, 5), pitch, note_pitches


@SEEDS
@pytest.mark.parametrize(("negate", "normalize"), [(True, True), (False, False)])
def test_equation_3(seed, negate, normalize):
    torch.manual_seed(seed)
    a, b = 0.3 * torch.randn(2, 6, 5)
    members = [0, 2, 3, 5]
    score = (lambda x, y: cosine(x, y) / 0.07) if normalize else (lambda x, y: float(x @ y) / 0.07)
    printed = sum(
        math.log(math.exp(score(x[i], y[i])) / sum(math.exp(score(x[i], y[j])) for j in members))
        for i in members
        for x, y in ((a, b), (b, a))
    ) / (2 * len(members))
    config = replace(CONFIG, negate_sequence_loss=negate, normalize_embeddings=normalize)
    actual = losses.sequence_contrast(a, b, torch.tensor([n in members for n in range(6)]), config)
    assert actual.item() == pytest.approx(-printed if negate else printed, rel=1e-4)


@SEEDS
@REDUCTIONS
@pytest.mark.parametrize("silence_wins", [True, False])
def test_equations_4_and_5(seed, reduction, silence_wins):
    torch.manual_seed(seed)
    (a, b), (pitch_a, pitch_b, semantic) = torch.randn(2, 3, FRAMES, 4), torch.randint(3, (3, 3, FRAMES))
    terms = [[] for _ in LENGTHS]
    for k, i, j in product(range(3), range(FRAMES), range(FRAMES)):
        if max(i, j) >= LENGTHS[k] or (silence_wins and 0 in (pitch_a[k, i], pitch_b[k, j])):
            continue
        label = 0 if pitch_a[k, i] != pitch_b[k, j] else 1 if semantic[k, i] == semantic[k, j] else 0.3
        terms[k].append((cosine(a[k, i], b[k, j]) - label) ** 2)
    config = replace(CONFIG, reduction=reduction, silence_wins=silence_wins)
    actual = losses.frame_contrast(a, b, losses.frame_labels(pitch_a, pitch_b, semantic, IS_VALID, config), config)
    assert actual.item() == pytest.approx(reduced(terms, reduction), rel=1e-4)


@SEEDS
@REDUCTIONS
@pytest.mark.parametrize("unit", ["share", "frames"])
def test_equations_7_to_9(seed, reduction, unit):
    logits, pitch, note_pitches = transcription(seed)
    p = logits.softmax(-1)
    steps, shortfalls, entropies = [], [], []
    for k, length in enumerate(LENGTHS):
        entropies += [-math.log(p[k, t, pitch[k, t]]) for t in range(length)]
        distances = {t: float((p[k, t] - p[k, t - 1]).norm()) for t in range(1, length)}
        steps.append([max(0, 0.9 - d) ** 2 if pitch[k, t] != pitch[k, t - 1] else d**2 for t, d in distances.items()])
        start, own = 0, []
        for note, span in zip(note_pitches[k], NOTE_FRAMES[k].tolist(), strict=True):
            if span:
                own.append(
                    (
                        (sum(float(p[k, t, note]) for t in range(start, start + span)) - span)
                        / (span if unit == "share" else 1)
                    )
                    ** 2
                )
            start += span
        shortfalls.append(own)
    expected = {
        "cross_entropy": sum(entropies) / len(entropies),
        "segment": reduced(steps, reduction),
        "duration": reduced(shortfalls, reduction),
    }
    expected["loss"] = expected["cross_entropy"] + 0.5 * expected["segment"] + 0.3 * expected["duration"]
    config = replace(CONFIG, reduction=reduction, duration_unit=unit)
    actual = losses.transcription_losses(logits, pitch, IS_VALID, note_pitches, NOTE_FRAMES, config)
    assert {name: value.item() for name, value in actual.items()} == pytest.approx(expected, rel=1e-4)


@SEEDS
def test_the_mask_loss_with_label_smoothing(seed):
    logits, targets, _ = transcription(seed)
    log_p = logits.log_softmax(-1)
    terms = [-0.9 * log_p[k, t, targets[k, t]] - 0.1 * log_p[k, t].mean() for k, t in IS_VALID.nonzero()]
    assert losses.masked_cross_entropy(logits, targets, IS_VALID, 0.1).item() == pytest.approx(
        float(sum(terms)) / len(terms), rel=1e-5
    )


def test_identical_frames_at_a_boundary_have_a_finite_gradient():
    logits = torch.zeros(1, 2, 3, requires_grad=True)
    losses.segment_transition(
        logits.softmax(-1), torch.tensor([[1, 2]]), torch.ones(1, 2, dtype=torch.bool), CONFIG
    ).backward()
    assert logits.grad.isfinite().all()


def test_transcription_scores_average_over_the_pitches_that_occur():
    scores = transcription_scores(torch.tensor([[3, 1, 0], [2, 4, 0], [0, 0, 0]]))
    assert scores == pytest.approx(
        {"accuracy": 0.7, "precision": (3 / 5 + 4 / 5) / 2, "recall": (3 / 4 + 4 / 6) / 2, "f1": (6 / 9 + 8 / 11) / 2}
    )
