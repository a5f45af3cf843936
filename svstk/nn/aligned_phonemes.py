"""An embedding of which phoneme each frame lies in, and where in it."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.dataset.frame_labels import NEXT, PHONEME, PREVIOUS, SINCE_START, UNTIL_END
from svstk.nn.constants import constant
from svstk.text.phonemes import PHONEMES, SOUNDS

_TABLE_ROWS = 256  # room for phonemes and sounds to be added without changing any shape
_SOUND_ROWS = 64
_DECAY_FRAMES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
_VIBRATO_PERIODS = (8.0, 9.0, 10.0, 11.0)  # frames: 4.5 to 6.3 Hz
_NUM_TIMING_FEATURES = 3 * len(_DECAY_FRAMES) + 2 * len(_VIBRATO_PERIODS) + 4


def _table_rows() -> tuple[tuple[int, ...], ...]:
    """Per phoneme: its own row, then the rows of its first, main and last sound."""
    sounds = list(dict.fromkeys(sound for name in PHONEMES for sound in SOUNDS[name]))
    assert len(PHONEMES) <= _TABLE_ROWS and len(sounds) <= _SOUND_ROWS
    return tuple(
        (index, *(_TABLE_ROWS + place * _SOUND_ROWS + sounds.index(sound) for place, sound in enumerate(SOUNDS[name])))
        for index, name in enumerate(PHONEMES)
    )


_ROWS = _table_rows()


class PhonemeTable(nn.Embedding):
    """A phoneme is the sum of its own row and its sounds' rows, which the languages share."""

    def __init__(self, width: int) -> None:
        super().__init__(_TABLE_ROWS + 3 * _SOUND_ROWS, width)
        with torch.no_grad():
            # A phoneme's own row starts empty: one that is never trained then sounds like its parts.
            self.weight.mul_(0.5)[:_TABLE_ROWS] = 0

    def vectors(self) -> Tensor:
        """[len(PHONEMES), D] one vector for each phoneme."""
        return self(constant(_ROWS, self.weight)).sum(dim=1)


class AlignedPhonemeEmbedding(nn.Module):
    """Its output starts at zero, so adding it to a trained network changes nothing until it is trained."""

    def __init__(self, width: int, phoneme_width: int = 64) -> None:
        super().__init__()
        self.table = PhonemeTable(phoneme_width)
        self.expand = nn.Linear(3 * phoneme_width + _NUM_TIMING_FEATURES, 2 * width)
        self.project = nn.Linear(width, width)
        with torch.no_grad():
            self.expand.weight[:, -_NUM_TIMING_FEATURES:] *= 4
        nn.init.zeros_(self.project.weight)
        nn.init.zeros_(self.project.bias)

    def forward(self, aligned: Tensor) -> Tensor:
        """[B, T, 5] from `align_phonemes` to [B, T, D]."""
        phonemes = aligned[..., constant((PHONEME, PREVIOUS, NEXT), aligned)]
        context = functional.embedding(phonemes, self.table.vectors()).flatten(-2)
        timing = _timing_features(aligned[..., SINCE_START, None].float(), aligned[..., UNTIL_END, None].float())
        gate, value = self.expand(torch.cat([context, timing.to(context.dtype)], dim=-1)).chunk(2, dim=-1)
        return self.project(functional.silu(gate) * value)


def _timing_features(since_start: Tensor, until_end: Tensor) -> Tensor:
    decays = constant(_DECAY_FRAMES, since_start)
    length = since_start + until_end + 1
    phases = 2 * math.pi * since_start / constant(_VIBRATO_PERIODS, since_start)
    progress = math.pi * (since_start + 0.5) / length * constant((1.0, 2.0, 3.0, 4.0), since_start)
    nearness = [torch.exp(-frames / decays) for frames in (since_start, until_end, length)]
    return torch.cat([*nearness, 0.5 * phases.sin(), 0.5 * phases.cos(), 0.5 * progress.cos()], dim=-1)
