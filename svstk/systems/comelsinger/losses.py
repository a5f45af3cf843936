"""The paper's losses. Means are over the batch of all processes together."""

import torch
from torch import Tensor
from torch.nn import functional

from svstk.dataset.frame_labels import REST
from svstk.nn.distributed import gather_rows, global_mean

from .config import LossConfig

_FITTED_BANDS = 7.0


def masked_cross_entropy(logits: Tensor, targets: Tensor, is_counted: Tensor, label_smoothing: float = 0.0) -> Tensor:
    """[B, T, V] against [B, T], averaged over the counted frames."""
    counted = targets.masked_fill(~is_counted, -100).flatten()
    total = functional.cross_entropy(
        logits.flatten(0, 1).float(), counted, reduction="sum", label_smoothing=label_smoothing
    )
    return global_mean(total, is_counted.sum())


def mean_vector_error(logits: Tensor, targets: Tensor, is_counted: Tensor, vectors: Tensor) -> Tensor:
    """The squared distance from the mean of [V, W] `vectors` under [B, T, V] logits to the vector of [B, T] targets.

    Cross-entropy counts a near code as wrong as a far one, and so learns little from a minute of singing.
    """
    with torch.autocast(logits.device.type, enabled=False):
        errors = (logits.float().softmax(dim=-1) @ vectors - vectors[targets]).square().sum(dim=-1)
    return global_mean((errors * is_counted).sum() / vectors.var(dim=0).sum(), is_counted.sum())


def sequence_contrast(first: Tensor, second: Tensor, is_member: Tensor, config: LossConfig) -> Tensor:
    """Eq. 3 over the [B, D] rows where `is_member`, with the other processes' members as negatives too."""
    if config.normalize_embeddings:
        first = functional.normalize(first, dim=-1)
        second = functional.normalize(second, dim=-1)
    first, second = gather_rows(torch.stack([first, second], dim=1)).unbind(dim=1)
    is_member = gather_rows(is_member.float()) > 0
    products = (first[:, None] * second).sum(dim=-1)  # not a matrix product, which autocast would round
    scores = (products / config.temperature).masked_fill(~(is_member & is_member[:, None]), -1e9)
    both_ways = scores.log_softmax(dim=1).diagonal() + scores.log_softmax(dim=0).diagonal()
    printed = (both_ways * is_member).sum() / (2 * is_member.sum().clamp(min=1))
    return -printed if config.negate_sequence_loss else printed


def frame_labels(pitch_a: Tensor, pitch_b: Tensor, semantic: Tensor, is_valid: Tensor, config: LossConfig) -> Tensor:
    """Eq. 4: [B, T, T] target similarities, with -1 where a pair does not count."""
    same_pitch = pitch_a[:, :, None] == pitch_b[:, None]
    same_token = semantic[:, :, None] == semantic[:, None]
    labels = same_pitch * torch.where(same_token, 1.0, config.alpha)
    counts_a, counts_b = (
        is_valid & (pitch != REST) if config.silence_wins else is_valid for pitch in (pitch_a, pitch_b)
    )
    return labels.masked_fill(~(counts_a[:, :, None] & counts_b[:, None]), -1.0)


def frame_contrast(first: Tensor, second: Tensor, labels: Tensor, config: LossConfig) -> Tensor:
    """Eq. 5 for two [B, T, D] views."""
    similarity = functional.normalize(first.float(), dim=-1) @ functional.normalize(second.float(), dim=-1).mT
    return _reduce((similarity - labels).square().flatten(1), (labels >= 0).flatten(1), config)


def segment_transition(probabilities: Tensor, pitch: Tensor, is_valid: Tensor, config: LossConfig) -> Tensor:
    """Eq. 7 on [B, T, V] probabilities: hold still inside a note, and move by at least the margin between notes."""
    squared_step = probabilities.diff(dim=1).square().sum(dim=-1)
    shortfall = (config.margin - (squared_step + 1e-12).sqrt()).clamp(min=0)
    terms = torch.where(pitch.diff(dim=1) != 0, shortfall.square(), squared_step)
    return _reduce(terms, is_valid[:, 1:] & is_valid[:, :-1], config)


def soft_duration(probabilities: Tensor, note_pitches: Tensor, note_frames: Tensor, config: LossConfig) -> Tensor:
    """Eq. 8: each note's pitch should hold all the probability of its frames. Notes are [B, N], zero-padded."""
    ends = note_frames.cumsum(dim=1)
    frames = torch.arange(probabilities.shape[1], device=ends.device)[:, None]
    is_inside = (frames >= (ends - note_frames)[:, None]) & (frames < ends[:, None])
    on_pitch = probabilities.gather(2, note_pitches[:, None].expand(-1, probabilities.shape[1], -1))
    missing = (on_pitch * is_inside).sum(dim=1) - note_frames
    if config.duration_unit == "share":
        missing = missing / note_frames.clamp(min=1)
    return _reduce(missing.square(), note_frames > 0, config)


def transcription_losses(
    logits: Tensor, pitch: Tensor, is_valid: Tensor, note_pitches: Tensor, note_frames: Tensor, config: LossConfig
) -> dict[str, Tensor]:
    """Eq. 9 as "loss", and its three terms, from [B, T, V] logits, [B, T] pitches and [B, N] notes."""
    probabilities = logits.float().softmax(dim=-1)
    entropy = masked_cross_entropy(logits, pitch, is_valid)
    segment = segment_transition(probabilities, pitch, is_valid, config)
    duration = soft_duration(probabilities, note_pitches, note_frames, config)
    total = entropy + config.segment * segment + config.duration * duration
    return {"loss": total, "cross_entropy": entropy, "segment": segment, "duration": duration}


def _reduce(terms: Tensor, is_counted: Tensor, config: LossConfig) -> Tensor:
    """The mean of the counted terms; or the paper's form, each item's sum averaged over the items."""
    count = is_counted.sum() if config.reduction == "mean" else is_counted.any(dim=1).sum()
    return global_mean((terms * is_counted).sum(), count)


def formant_error(predicted: Tensor, true: Tensor, is_counted: Tensor, warped_ripples: Tensor) -> Tensor:
    """The error of [B, T, W] spectra in the shape of their formants, which forgives a little in their places.

    `warped_ripples` is [warps, W, bands], with no warp in its middle. Each band is compared under the warp that
    fits best around it.
    """
    count, _, num_bands = warped_ripples.shape
    bands = torch.arange(num_bands, device=true.device)
    around = torch.softmax(-0.5 * ((bands - bands[:, None]) / _FITTED_BANDS) ** 2, dim=0)
    with torch.autocast(true.device.type, enabled=False):
        ours = predicted @ warped_ripples[count // 2]
        theirs = torch.einsum("btw,nwf->btnf", true, warped_ripples)
        best = ((theirs - ours.detach()[:, :, None]).abs() @ around).argmin(dim=2, keepdim=True)
    errors = (ours - theirs.gather(2, best)[:, :, 0]).abs().mean(dim=-1)
    return global_mean((errors * is_counted).sum(), is_counted.sum())
