"""A phrase's notes as a singer feels them, each from its vowel on, and what was sung. Times count frames of 10 ms."""

from dataclasses import dataclass

import numpy as np

from svstk.audio.pitch import hz_to_midi
from svstk.audio.world import WorldFrames, level_db
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import IS_PAUSE, IS_VOWEL, Phrase

_SHORTEST_SLUR = 2  # token frames. A shorter end of a vowel has only the label of the next syllable's note
_SHORTEST_REST = 6


@dataclass(frozen=True)
class SungNotes:
    starts: np.ndarray  # [N] of the vowel, or of its next note
    ends: np.ndarray  # [N] of the vowel, or of its part on this note
    pitches: np.ndarray  # [N] MIDI
    follows_rest: np.ndarray  # [N]
    is_slur: np.ndarray  # [N] whether the note goes on with the vowel before it
    note: np.ndarray  # [2 * T] each frame's note. Consonants belong to the next one, unless a rest lies between

    @staticmethod
    def of(phrase: Phrase) -> "SungNotes":
        is_sung = IS_VOWEL[phrase.phonemes] & (phrase.unit_pitch > 0)
        is_tail = phrase.is_slur & (phrase.frames < _SHORTEST_SLUR) & np.roll(is_sung, 1)
        units = np.flatnonzero(is_sung & ~is_tail)
        starts = 2 * phrase.starts[units]
        ends = starts + 2 * (phrase.frames + np.roll(phrase.frames * is_tail, -1))[units]
        is_pause = np.repeat(IS_PAUSE[phrase.aligned[:, PHONEME]], 2)
        paused = np.append(0, np.cumsum(is_pause))
        follows_rest = paused[starts] - paused[np.roll(ends, 1)] >= _SHORTEST_REST
        follows_rest[:1] = True
        # A note's frames begin where the vowel before ends; after a rest, in the middle of that.
        middles = np.searchsorted(paused, (paused[starts] + paused[np.roll(ends, 1)]) / 2)
        firsts = np.where(follows_rest, middles, np.roll(ends, 1))[1:]
        note = np.searchsorted(firsts, np.arange(len(is_pause)), "right")
        return SungNotes(starts, ends, phrase.unit_pitch[units], follows_rest, phrase.is_slur[units], note)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def line(self) -> np.ndarray:
        """[2 * T] the written pitch of each frame's note."""
        return self.pitches[self.note].astype(float)

    @property
    def by_beat(self) -> np.ndarray:
        """[2 * T] each frame's note as a score has it: a note lasts through the consonants of the next."""
        is_early = (self.since_start < 0) & ~self.follows_rest[self.note]
        return self.note - is_early

    @property
    def since_start(self) -> np.ndarray:
        """[2 * T] frames since each frame's note began; negative in its consonants."""
        return np.arange(len(self.note)) - self.starts[self.note]

    @property
    def leaps(self) -> np.ndarray:
        """[N] semitones from the note before; 0 after a rest."""
        return np.diff(self.pitches, prepend=0) * ~self.follows_rest


@dataclass(frozen=True)
class SungCurves:
    """Each has one value per analysis frame."""

    pitch: np.ndarray  # MIDI
    level_db: np.ndarray  # against the phrase's usual level
    is_voiced: np.ndarray

    @staticmethod
    def of(frames: WorldFrames) -> "SungCurves":
        is_voiced = frames.f0_hz > 0
        level = level_db(frames.envelope_db)
        usual = np.percentile(level[is_voiced] if is_voiced.any() else level, 70)
        return SungCurves(hz_to_midi(frames.f0_hz), level - usual, is_voiced)

    def __getitem__(self, frames: np.ndarray) -> "SungCurves":
        return SungCurves(self.pitch[frames], self.level_db[frames], self.is_voiced[frames])

    def padded(self, count: int) -> "SungCurves":
        """With `count` frames on each side that were sung but not recorded. Their level is NaN."""
        level = np.pad(self.level_db, count, constant_values=np.nan)
        return SungCurves(np.pad(self.pitch, count), level, np.pad(self.is_voiced, count))


def note_centres(notes: SungNotes, curves: SungCurves) -> np.ndarray:
    """[N] semitones from each note to the median of its vowel's last two thirds. NaN where those are unvoiced."""
    centres = np.full(len(notes), np.nan)
    for index, (start, end) in enumerate(zip(notes.starts, notes.ends, strict=True)):
        body = slice(start + (end - start) // 3, end)
        if curves.is_voiced[body].any():
            centres[index] = np.median(curves.pitch[body][curves.is_voiced[body]]) - notes.pitches[index]
    return centres
