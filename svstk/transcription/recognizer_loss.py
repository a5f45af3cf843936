"""The phoneme recognizer's batches and losses."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from svstk.codecs.world.features import recoloured
from svstk.dataset.frame_labels import PHONEME, SINCE_START
from svstk.dataset.shards import TokenItem
from svstk.nn.constants import constant
from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import frame_mean, pad, validity
from svstk.transcription.recognizer import KINDS, TRAITS, PhonemeRecognizer

_KINDS = np.array(TRAITS)[:, 0]
_ONSET_WEIGHT = 12.0
_SMOOTHING = 0.05
_LARGEST_STRETCH = 0.2


def onset_targets(item: TokenItem) -> np.ndarray:
    """[T, ONSETS]: 1 on an onset and a half beside it, since labels are often a frame off."""
    aligned = item.aligned
    kind = _KINDS[aligned[:, PHONEME]]
    is_first = aligned[:, SINCE_START] == 0
    is_note = np.zeros(len(aligned) + 1, dtype=bool)
    is_note[(np.cumsum(item.note_frames) - item.note_frames)[item.note_pitches > 0]] = True
    marks = np.column_stack([is_note[:-1], is_note[:-1] & is_first, is_first & (kind == KINDS.index("vowel"))])
    beside = np.pad(marks, ((1, 1), (0, 0)))
    return np.maximum(marks, 0.5 * (beside[:-2] | beside[2:]))


def collate_recognizer(
    items: Sequence[TokenItem], rng: np.random.Generator, *, max_frames: int, augments: bool
) -> Batch:
    """`features` [B, T, W], `phonemes` and `is_valid` [B, T], `onsets` [B, T, ONSETS].

    With `augments`, each item gets another pace and another colour of voice.
    """
    rows: dict[str, list[np.ndarray]] = {"features": [], "phonemes": [], "onsets": []}
    for item in items:
        assert item.features is not None
        pace = np.exp(rng.uniform(-_LARGEST_STRETCH, _LARGEST_STRETCH) * augments)
        frames = np.arange(0, len(item.features) - 0.5, pace).round().astype(int)
        frames = frames[rng.integers(max(len(frames) - max_frames, 0) + 1) :][:max_frames]
        rows["features"].append(recoloured(item.features[frames], rng) if augments else item.features[frames])
        rows["phonemes"].append(item.aligned[frames, PHONEME])
        rows["onsets"].append(onset_targets(item)[frames])
    return {name: pad(arrays) for name, arrays in rows.items()} | {"is_valid": validity(rows["features"])}


class RecognizerObjective(Objective):
    def __init__(self, recognizer: PhonemeRecognizer) -> None:
        super().__init__()
        self.listener = recognizer  # checkpoints know it by this name

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `collate_recognizer`."""
        is_valid = batch["is_valid"]
        onsets, traits = self.listener(batch["features"], is_valid)
        truth = constant(tuple(map(tuple, TRAITS)), is_valid)[batch["phonemes"]]
        surprise = [
            -(1 - _SMOOTHING) * trait.gather(-1, truth[..., index, None])[..., 0] - _SMOOTHING * trait.mean(dim=-1)
            for index, trait in enumerate(traits)
        ]
        misses = functional.binary_cross_entropy_with_logits(onsets, batch["onsets"], reduction="none")
        terms = {
            "traits": torch.stack(surprise, -1),
            "onsets": misses,
            "main_sound": traits[2].argmax(-1) == truth[..., 2],
        }
        means = {name: frame_mean(values, is_valid).mean() for name, values in terms.items()}
        return {"loss": means["traits"] + _ONSET_WEIGHT / 3 * means["onsets"], **means}
