"""The score encoder of SPSinger and the TCSingers: a transformer over units, then convolutions over frames."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from svstk.dataset.phrase import IS_VOWEL, Phrase
from svstk.nn.aligned_phonemes import AlignedPhonemeEmbedding, PhonemeTable
from svstk.nn.config import ContentSizes, TransformerConfig
from svstk.nn.constants import constant
from svstk.nn.convnext import ConvNext
from svstk.nn.objective import Batch
from svstk.nn.transformer import Transformer
from svstk.score.styles import STYLES

Row = dict[str, np.ndarray]
_PERIODS = (128.0, 64.0, 32.0, 16.0, 8.0)  # semitones
_MIDDLE_MIDI = 62.0
_USUAL_LEAP = 3.0
_SHORTEST_NOTE = 4  # frames; less is the end of the vowel before, already on this pitch
NUM_PITCH_WAVES = 2 * len(_PERIODS) + 1
STYLE_COLUMNS = 32  # room for styles to be added without changing any shape
assert len(STYLES) <= STYLE_COLUMNS - 1


def score_row(phrase: Phrase) -> Row:
    """The arrays of one phrase that the encoders read.

    By unit, [U]: `phonemes`, `unit_pitch`, `leap`, `is_slur`, `frames`, `marks` (style bits), `is_unit`, `is_whole`
    (not cut by the crop), and `span` (frames from the vowel before to the next, which the score fixes). By frame, [T]:
    `unit`, `melody`, `has_note`, `is_valid`, and `aligned` [T, 5].
    """
    syllable = np.cumsum(IS_VOWEL[phrase.phonemes] & ~phrase.is_slur)
    is_whole = np.ones(len(syllable), dtype=bool)
    is_whole[[0, -1]] = False
    return {
        "phonemes": phrase.phonemes,
        "unit_pitch": phrase.unit_pitch.astype(float),
        "leap": _leaps(phrase),
        "is_slur": phrase.is_slur,
        "span": np.bincount(syllable, phrase.frames)[syllable],
        "frames": phrase.frames,
        "marks": np.zeros_like(phrase.styles),
        "is_unit": np.ones_like(is_whole),
        "is_whole": is_whole,
        "unit": phrase.unit,
        "aligned": phrase.aligned,
        "melody": phrase.melody(),
        "has_note": phrase.pitch > 0,
        "is_valid": np.ones(len(phrase), dtype=bool),
    }


def _leaps(phrase: Phrase) -> np.ndarray:
    """[U] semitones from the note before, which say from where a slide comes; 0 for the same note or after a rest."""
    starts = np.flatnonzero(np.diff(phrase.unit_pitch, prepend=-1))
    pitch = phrase.unit_pitch[starts].astype(float)
    before = np.append(0, pitch[:-1])
    note = np.searchsorted(starts, np.arange(len(phrase.starts)), "right") - 1
    leaps = np.where((before > 0) & (pitch > 0), pitch - before, 0.0)[note]
    is_vowel = IS_VOWEL[phrase.phonemes] & (phrase.frames >= _SHORTEST_NOTE)
    earlier = np.cumsum(is_vowel) - is_vowel
    return leaps * (earlier == earlier[starts][note])  # a repeated note has none


def pitch_waves(pitch_midi: Tensor, has_pitch: Tensor) -> Tensor:
    """[B, T] MIDI pitches to [B, T, NUM_PITCH_WAVES] sinusoids, which are zero where there is no pitch."""
    angles = 2 * math.pi * (pitch_midi[..., None] - _MIDDLE_MIDI) / constant(_PERIODS, pitch_midi)
    return 2 * torch.cat([angles.sin(), angles.cos(), torch.ones_like(angles[..., :1])], dim=-1) * has_pitch[..., None]


def log_frames(frames: Tensor) -> Tensor:
    """[B, U] lengths in frames to logarithms, which are 0 for a fifth of a second."""
    return (frames.clamp(min=1) / 10).log()


def frames_of(logarithms: Tensor) -> np.ndarray:
    """The inverse of `log_frames`, for [U] values."""
    return (10 * logarithms.float().clamp(max=10).exp()).cpu().numpy()


def pool_units(hidden: Tensor, unit: Tensor, is_valid: Tensor, num_units: int) -> Tensor:
    """[B, T, D] to each unit's mean, [B, U, D]."""
    weighted = torch.cat([hidden.float(), torch.ones_like(hidden[..., :1])], dim=-1) * is_valid[..., None]
    sums = weighted.new_zeros(len(unit), num_units, weighted.shape[-1])
    sums = sums.scatter_add(1, unit[..., None].expand_as(weighted), weighted)
    return sums[..., :-1] / sums[..., -1:].clamp(min=1)


def spread_units(hidden: Tensor, unit: Tensor) -> Tensor:
    """Repeats [B, U, D] over frames by their [B, T] units, to [B, T, D]."""
    return hidden.gather(1, unit[..., None].expand(-1, -1, hidden.shape[-1]))


class StyleLabels(nn.Linear):
    """The sum of one vector for each bit of STYLES."""

    def __init__(self, width: int) -> None:
        super().__init__(STYLE_COLUMNS, width, bias=False)
        with torch.no_grad():
            self.weight.normal_(std=0.7)

    def forward(self, bits: Tensor) -> Tensor:
        """[B, U] style bits to [B, U, D]."""
        return super().forward((bits[..., None] >> torch.arange(STYLE_COLUMNS, device=bits.device) & 1).float())


class UnitEncoder(nn.Module):
    def __init__(self, config: TransformerConfig, *, reads_marks: bool = False) -> None:
        super().__init__()
        width = config.hidden_size
        self.phonemes = PhonemeTable(width)
        self.notes = nn.Linear(NUM_PITCH_WAVES + 3, width)
        self.marks = StyleLabels(width) if reads_marks else None
        self.transformer = Transformer(config, kernel=5)

    def forward(self, batch: Batch) -> Tensor:
        """The [B, U] keys of `score_row` to [B, U, D]."""
        motion = torch.stack([batch["is_slur"].float(), log_frames(batch["span"]), batch["leap"] / _USUAL_LEAP], dim=-1)
        notes = torch.cat([pitch_waves(batch["unit_pitch"], batch["unit_pitch"] > 0), motion], dim=-1)
        hidden = nn.functional.embedding(batch["phonemes"], self.phonemes.vectors()) + self.notes(notes)
        return self.transformer(hidden if self.marks is None else hidden + self.marks(batch["marks"]), batch["is_unit"])


class FrameEncoder(nn.Module):
    """The length regulator. Each frame also gets its note and its place in its phoneme, unless those are blurred."""

    def __init__(self, unit_size: int, config: ContentSizes) -> None:
        super().__init__()
        width = config.frame_size
        self.units = nn.Linear(unit_size, width)
        self.pitch = nn.Linear(NUM_PITCH_WAVES, width)
        self.places = AlignedPhonemeEmbedding(width)
        self.blocks = ConvNext(width, [1] * config.frame_layers)

    def forward(self, units: Tensor, batch: Batch) -> Tensor:
        """[B, U, unit_size] and the [B, T] keys of `score_row` to [B, T, D]."""
        hidden = spread_units(self.units(units), batch["unit"]) * (batch["aligned"][..., :1] > 0)
        hidden = hidden + self.places(batch["aligned"]) + self.pitch(pitch_waves(batch["melody"], batch["has_note"]))
        return self.blocks(hidden, batch["is_valid"])
