"""How one note differs from the next in real singing, as distributions that are measured and then drawn from.

S2A gives the mean of what a singer does. This adds the rest: each seed is another take.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svstk.audio.pitch import STEP_SEC
from svstk.audio.smoothing import smooth
from svstk.audio.vibrato import find_vibrato
from svstk.common.storage import read_tensors, write_tensors
from svstk.dataset.phrase import Phrase
from svstk.expression.notes import SungCurves, SungNotes, note_centres

_QUANTILES = np.linspace(0.04, 0.96, 24)
# What is measured, with its value where nothing was: semitones, dB, frames and Hz.
_TRAITS = {
    "onset": 0.0,  # the pitch in a note's first frames, against that of notes that are approached alike
    "ending": 0.0,  # the pitch in its last frames, likewise
    "drift": 0.0,  # the deviation of pitch within a note, without vibrato
    "accent": 0.0,  # a note's level, against what its pitch leads one to expect
    "swell": 0.0,  # from a note's first half to its second
    "slope": 0.0,  # of level over pitch, within a phrase
    "vibrato_delay": 30.0,  # a note without vibrato counts with its length
    "vibrato_rate": 5.5,
    "vibrato_depth": 0.0,
}
_PRIOR_COUNT = 30  # a singer's own measurements count as much as the base's once there are so many
_ONSET_FRAMES = 6
_ENDING_FRAMES = 3
_SHORTEST_BODY = 25
_SHORTEST_WITH_VIBRATO = 45
_FURTHEST_SEMITONES = 3.0
# A recording's curves also hold its labels' errors and its singer's slips, so a take has these shares of their spread.
_ONSET_SHARE = 0.85
_PITCH_SHARE = 0.5
_LEVEL_SHARE = 0.25
_VIBRATO_SHARE = 0.55  # only a deep vibrato is found with certainty, so the measured ones are too deep
_EARLIEST_VIBRATO = 15
_VIBRATO_RISE_FRAMES = 30
_VIBRATO_WANDER = (0.06, 0.25)  # of its rate and of its depth
_VIBRATO_DB_PER_SEMITONE = 1.5
_MOST_SLOPE_DB = 4.0


@dataclass(frozen=True)
class Take:
    """Each has one value per analysis frame, to be added."""

    semitones: np.ndarray
    vibrato: np.ndarray  # semitones too
    level_db: np.ndarray


@dataclass(frozen=True)
class Variation:
    quantiles: dict[str, np.ndarray]  # of each of _TRAITS

    @staticmethod
    def measure(recordings: Iterable[tuple[Phrase, SungCurves]], base: "Variation | None" = None) -> "Variation":
        """With a `base`, what was seen only a few times stays near to that."""
        groups: dict[tuple[str, int], list[float]] = defaultdict(list)
        for phrase, curves in recordings:
            for trait, group, value in _observations(SungNotes.of(phrase), curves):
                groups[trait, group].append(value)
        quantiles = {}
        for trait, usual in _TRAITS.items():
            is_centred = trait in ("onset", "ending", "accent", "swell")  # their middle is S2A's to give
            seen = [values for (name, _), values in groups.items() if name == trait]
            pooled = [value - is_centred * float(np.median(values)) for values in seen for value in values]
            measured = np.quantile(pooled or [usual], _QUANTILES)
            weight = 1.0 if base is None else len(pooled) / (len(pooled) + _PRIOR_COUNT)
            quantiles[trait] = weight * measured + (1 - weight) * (base.quantiles[trait] if base else 0)
        return Variation(quantiles)

    def save(self, path: Path) -> None:
        write_tensors(path, "expression", self.quantiles, {})

    @staticmethod
    def load(path: Path) -> "Variation":
        arrays = read_tensors(path, "expression")[0]
        return Variation({trait: arrays[trait] for trait in _TRAITS})

    def draw(self, notes: SungNotes, seed: int) -> Take:
        """Chance is tied to the time in the song, so a change to one note leaves the others as they were."""
        count = len(notes.note)

        def generator(stream: int) -> np.random.Generator:
            return np.random.default_rng([seed % 2**63, stream])

        def drawn(trait: str) -> np.ndarray:
            shares = generator(list(_TRAITS).index(trait)).random(count)[notes.starts]
            return np.interp(shares, _QUANTILES, self.quantiles[trait])[notes.note]

        def wander(stream: int, frames: float) -> np.ndarray:
            noise = generator(len(_TRAITS) + stream).standard_normal(count)
            return smooth(noise, frames) * np.sqrt(2 * np.sqrt(np.pi) * frames)  # a deviation of 1

        since = np.maximum(notes.since_start, 0)
        length = (notes.ends - notes.starts)[notes.note]
        until = np.maximum(length - 1 - notes.since_start, 0)
        onsets = drawn("onset") * np.exp(-np.square(notes.since_start / np.clip(0.25 * length, 3, 7)))
        semitones = drawn("ending") * np.exp(-np.square(until / np.clip(0.15 * length, 2, 5))) * (since > 0)
        semitones += drawn("drift") * (0.8 * wander(0, 14.0) + 0.6 * wander(1, 4.0))

        rate_hz = drawn("vibrato_rate") * (1 + _VIBRATO_WANDER[0] * wander(2, 15.0))
        turns = np.cumsum(rate_hz * STEP_SEC)
        depth = _VIBRATO_SHARE * drawn("vibrato_depth") * np.exp(_VIBRATO_WANDER[1] * wander(3, 20.0))
        delay = np.maximum(drawn("vibrato_delay"), _EARLIEST_VIBRATO)
        rise = np.clip((since - delay) / _VIBRATO_RISE_FRAMES, 0, 1) * np.minimum(until / 4, 1)
        vibrato = depth * rise * np.sin(2 * np.pi * (turns - turns[notes.starts][notes.note]))

        slope_db = max(np.median(self.quantiles["slope"]), 0) * (notes.line - np.median(notes.pitches))
        level = drawn("accent") + drawn("swell") * np.clip(2 * since / length - 1, -1, 1)
        level = _LEVEL_SHARE * (level + self.quantiles["swell"].std() * wander(4, 25.0))
        level += np.clip(slope_db, -_MOST_SLOPE_DB, _MOST_SLOPE_DB)
        semitones = smooth(_ONSET_SHARE * onsets + _PITCH_SHARE * semitones, 1.5)
        return Take(semitones, vibrato, smooth(level, 3.0) + _VIBRATO_DB_PER_SEMITONE * vibrato)


def _observations(notes: SungNotes, curves: SungCurves) -> Iterator[tuple[str, int, float]]:
    """A trait, the group of notes that its value is to be compared with, and the value."""
    centres = note_centres(notes, curves)
    approaches = np.where(notes.follows_rest, 2, np.sign(notes.leaps))
    levels = {}
    for index in np.flatnonzero(np.abs(centres) < 1):
        frames = np.arange(notes.starts[index], notes.ends[index])
        frames = frames[curves.is_voiced[frames]]
        offset = curves.pitch[frames] - notes.pitches[index] - centres[index]
        level = curves.level_db[frames]
        levels[index] = float(np.median(level))
        if len(frames) <= _ONSET_FRAMES + _ENDING_FRAMES or np.abs(offset).max() > 2 * _FURTHEST_SEMITONES:
            continue
        edges = np.clip(offset, -_FURTHEST_SEMITONES, _FURTHEST_SEMITONES)
        yield "onset", approaches[index], edges[:_ONSET_FRAMES].mean()
        yield "ending", approaches[(index + 1) % len(notes)], edges[-_ENDING_FRAMES:].mean()
        if len(frames) < _SHORTEST_BODY:
            continue
        body = slice(len(frames) // 3, -2 * _ENDING_FRAMES)
        first_half, second_half = np.array_split(level[_ONSET_FRAMES : -2 * _ENDING_FRAMES], 2)
        yield "swell", int(approaches[(index + 1) % len(notes)] == 2), second_half.mean() - first_half.mean()
        vibrato = find_vibrato(offset) if len(frames) >= _SHORTEST_WITH_VIBRATO else None
        if len(frames) >= _SHORTEST_WITH_VIBRATO:
            yield "vibrato_delay", 0, len(frames) if vibrato is None else vibrato.start
        if vibrato is None:
            yield "drift", 0, offset[body].std()
        else:
            yield "vibrato_rate", 0, vibrato.rate_hz
            yield "vibrato_depth", 0, vibrato.semitones
    pitches = notes.pitches[list(levels)]
    if len(set(pitches)) > 2:
        line = np.polyfit(pitches, list(levels.values()), 1)
        yield "slope", 0, line[0]
        for residual in np.array(list(levels.values())) - np.polyval(line, pitches):
            yield "accent", 0, residual
