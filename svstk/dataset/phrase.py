"""A stretch of a score over frames, and in units: its phonemes, with a vowel repeated for each further note."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from svstk.audio.pitch import fill_unvoiced, runs
from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.dataset.frame_labels import PHONEME, SINCE_START, UNTIL_END, align_notes, align_spans
from svstk.dataset.shards import TokenItem
from svstk.text.phonemes import PAUSES, PHONEMES, VOWELS

IS_VOWEL = np.array([name in VOWELS for name in PHONEMES])
IS_PAUSE = np.array([name in PAUSES for name in PHONEMES])


@dataclass(frozen=True)
class Phrase:
    aligned: np.ndarray  # [T, 5]
    pitch: np.ndarray  # [T] of the notes; 0 is a rest
    unit: np.ndarray  # [T] the unit that each frame lies in
    styles: np.ndarray  # [U] bits of STYLES

    @staticmethod
    def of(aligned: np.ndarray, pitch: np.ndarray, styles: np.ndarray | None = None) -> "Phrase":
        """From [T, 5] frame labels, [T] pitches and [T] style bits. A unit takes the styles of its middle frame."""
        is_start = (aligned[:, SINCE_START] == 0) | (IS_VOWEL[aligned[:, PHONEME]] & (np.diff(pitch, prepend=-1) != 0))
        is_start[0] = True
        starts = np.flatnonzero(is_start)
        middles = (starts + np.append(starts[1:], len(pitch))) // 2
        unit_styles = np.zeros(len(starts), dtype=np.int64) if styles is None else styles[middles]
        return Phrase(aligned, pitch, np.cumsum(is_start) - 1, unit_styles * ~IS_PAUSE[aligned[starts, PHONEME]])

    @staticmethod
    def of_item(item: TokenItem) -> "Phrase":
        return Phrase.of(item.aligned, item.pitch, item.styles)

    @staticmethod
    def of_spans(
        phonemes: Sequence[PhonemeSpan], notes: Sequence[NoteSpan], num_frames: int, styles: np.ndarray | None = None
    ) -> "Phrase":
        """Lays phonemes and notes over `num_frames`. `styles` are [T] bits."""
        return Phrase.of(align_spans(phonemes, num_frames), align_notes(notes, num_frames), styles)

    def __len__(self) -> int:
        return len(self.pitch)

    def __getitem__(self, frames: slice) -> "Phrase":
        unit = self.unit[frames]
        return Phrase(self.aligned[frames], self.pitch[frames], unit - unit[0], self.styles[unit[0] : unit[-1] + 1])

    @cached_property
    def frames(self) -> np.ndarray:
        """[U] each unit's length."""
        return np.bincount(self.unit)

    @cached_property
    def starts(self) -> np.ndarray:
        """[U] each unit's first frame."""
        return np.cumsum(self.frames) - self.frames

    @property
    def phonemes(self) -> np.ndarray:
        """[U] each unit's phoneme id."""
        return self.aligned[self.starts, PHONEME]

    @property
    def unit_pitch(self) -> np.ndarray:
        """[U] each unit's note. A consonant belongs to the note that it ends in."""
        return self.pitch[self.starts + self.frames - 1]

    @property
    def is_slur(self) -> np.ndarray:
        """[U] whether the unit continues the vowel before it, on a new note."""
        return (self.aligned[self.starts, SINCE_START] > 0) & (self.starts > 0)

    @property
    def median_pitch(self) -> float:
        return float(np.median(self.pitch[self.pitch > 0])) if self.pitch.any() else 0.0

    def transposed(self, semitones: int) -> "Phrase":
        return replace(self, pitch=np.where(self.pitch > 0, np.maximum(self.pitch + semitones, 1), 0))

    def with_frames(self, frames: np.ndarray) -> "Phrase":
        """The same units with [U] other lengths of the same sum.

        Notes change where they did, and rests follow pauses.
        """
        unit = np.repeat(np.arange(len(frames)), frames)
        phoneme = (np.cumsum(~self.is_slur) - 1)[unit]
        since, until = places_in_runs(phoneme)
        since[phoneme == 0] += self.aligned[0, SINCE_START]
        until[phoneme == phoneme[-1]] += self.aligned[-1, UNTIL_END]
        aligned = np.column_stack([self.aligned[self.starts, :3][unit], since, until])
        was_rest = self.pitch == 0
        pitch = np.where(was_rest, self.unit_pitch[unit], self.pitch) * ~IS_PAUSE[aligned[:, PHONEME]]
        return Phrase(aligned, pitch, unit, self.styles)

    def retimed(self, predicted: np.ndarray) -> "Phrase":
        """Consonants take their [U] predicted lengths from what lies before them, so vowels stay on their notes."""
        frames = self.frames.copy()
        for start, end in runs(~(IS_VOWEL | IS_PAUSE)[self.phonemes]):
            if start == 0 or end == len(frames):
                continue
            room = frames[start:end].sum() + frames[start - 1] // 3
            wanted = np.clip(np.round(predicted[start:end]), 1, room)
            wanted = np.maximum(wanted * min(room / wanted.sum(), 1), 1).astype(np.int64)
            if wanted.sum() <= room:
                frames[start - 1] += frames[start:end].sum() - wanted.sum()
                frames[start:end] = wanted
        return self.with_frames(frames)

    def melody(self, is_labelled: np.ndarray | None = None) -> np.ndarray:
        """[T] the notes, interpolated across the rests and across the frames that are not labelled."""
        return fill_unvoiced(self.pitch, self.pitch > 0 if is_labelled is None else (self.pitch > 0) & is_labelled)


def places_in_runs(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[T] frames since the start, and until the end, of each run of equal labels."""
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    lengths = np.diff(starts, append=len(labels))
    since = np.arange(len(labels)) - np.repeat(starts, lengths)
    return since, np.repeat(lengths, lengths) - 1 - since
