"""Finding, for each moment of a song, the moment of a recording that sounds most like it. Distances are in dB."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svstk.audio.pitch import fill_unvoiced, hz_to_midi
from svstk.audio.smoothing import smooth
from svstk.audio.world import BAND_HZ, FineFrames, level_db
from svstk.codecs.world.timbre import COSINES
from svstk.common.kmeans import squared_distances

STEP = 4  # fine frames in one step of a path, which is one token frame
_FLOOR_DB = -50.0
_SHAPE_FLOOR_DB = -75.0
_AUDIBLE_DB = (-48.0, -40.0)  # a quieter frame is left alone, or it would take the recording's room noise
_STILL_DB = (0.4, 1.1)  # the change from one fine frame to the next: of a still sound, and of a moving one
_LEVEL_SHARE = 0.7  # of a change in level. The song has swells of its own
# What makes two frames near.
_BAND_WEIGHTS = np.interp(BAND_HZ, [100, 300, 3500, 6000, 9000, 12000], [0.2, 1, 1, 0.5, 0.3, 0])
_PROJECTION = (_BAND_WEIGHTS[:, None] * COSINES[:, :20] / np.linalg.norm(_BAND_WEIGHTS)).astype(np.float32)
_LEVEL_WEIGHT = 0.5
_RISE_WEIGHT = 3.0
_VOICING_WEIGHT = 12.0
_SEMITONE_WEIGHT = 0.8
_UNREST_WEIGHT = 2.0
# The costs of leaving the recording's own order.
_JUMP_COST = 18.0
_STAY_COST = 3.0
_SKIP_COST = 2.0
_CHANCE_DB = 1.5  # so that a long note does not go round the same stretch, and each seed takes others
_CHANCE_STEPS = 12


@dataclass(frozen=True)
class Sound:
    """T fine frames, as they are compared."""

    rows: np.ndarray  # [T, 1 + NUM_BANDS] the level against the voice's usual one, and the spectral shape
    f0_hz: np.ndarray  # [T]
    aperiodicity_db: np.ndarray  # [T, 3]

    @staticmethod
    def of(frames: FineFrames, loudness_db: float) -> "Sound":
        level = level_db(frames.envelope_db)
        shape = np.maximum(frames.envelope_db - level[:, None], _SHAPE_FLOOR_DB)
        rows = np.column_stack([np.maximum(level - loudness_db, _FLOOR_DB), shape]).astype(np.float32)
        return Sound(rows, frames.f0_hz, frames.aperiodicity_db)

    @property
    def is_voiced(self) -> np.ndarray:
        return self.f0_hz > 0

    @cached_property
    def pitch(self) -> np.ndarray:
        """[T] MIDI, also through the unvoiced frames."""
        return fill_unvoiced(hz_to_midi(self.f0_hz), self.is_voiced)

    @cached_property
    def features(self) -> np.ndarray:
        """[T, D] in which distances say how unlike two frames sound."""
        level = self.rows[:, 0]
        columns = [self.rows[:, 1:] @ _PROJECTION, _LEVEL_WEIGHT * level, _RISE_WEIGHT * np.gradient(level)]
        return smooth(np.column_stack([*columns, _VOICING_WEIGHT * self.is_voiced]).astype(np.float32), 2.0)

    @cached_property
    def steps(self) -> np.ndarray:
        """[T / STEP, D + 2] each step's features, and two that count only for a voiced one: its pitch, and how quickly
        the sound moves on. A held note is to take nothing from the edge of a syllable."""
        unrest = _UNREST_WEIGHT * np.linalg.norm(np.gradient(smooth(self.features, 4.0), axis=0), axis=1)
        columns = np.column_stack([self.features, _SEMITONE_WEIGHT * self.pitch, unrest * self.is_voiced])
        return columns[STEP // 2 : len(columns) // STEP * STEP : STEP].astype(np.float32)

    def stillness(self) -> np.ndarray:
        """[T] from 1 where the sound holds still to 0 where it moves, and so carries the words."""
        return np.interp(np.linalg.norm(np.gradient(self.features, axis=0), axis=1), _STILL_DB, [1, 0])

    def distances(self, other: "Sound", places: np.ndarray) -> np.ndarray:
        """[T] from each frame to the other's frame at [T] `places`."""
        return np.linalg.norm(self.features - other.features[places], axis=1)

    def changed(self, envelope_db: np.ndarray, change: np.ndarray) -> np.ndarray:
        """This sound's [T, NUM_BANDS] envelope, after a [T, 1 + NUM_BANDS] change of its rows."""
        change = (np.interp(self.rows[:, 0], _AUDIBLE_DB, [0, 1])[:, None] * change).astype(np.float32)
        shaped = envelope_db + change[:, 1:]
        return shaped + (level_db(envelope_db) + _LEVEL_SHARE * change[:, 0] - level_db(shaped))[:, None]


def follow(song: Sound, recording: Sound, rng: np.random.Generator, penalties: np.ndarray | float = 0.0) -> np.ndarray:
    """[T] the recording's frame for each of the song's: the cheapest path that mostly runs forwards.

    `penalties` are [song's steps, recording's steps].
    """
    wanted = song.steps
    offered = recording.steps
    squares = squared_distances(wanted[:, :-2], offered[:, :-2])
    squares += song.is_voiced[STEP // 2 :: STEP, None] * squared_distances(wanted[:, -2:], offered[:, -2:])
    costs = np.sqrt(np.maximum(squares, 0)) + penalties
    chance = _CHANCE_DB * rng.random([size // _CHANCE_STEPS + 1 for size in costs.shape], dtype=np.float32)
    costs += chance.repeat(_CHANCE_STEPS, axis=0).repeat(_CHANCE_STEPS, axis=1)[: len(wanted), : len(offered)]
    return (STEP * cheapest_path(costs)[:, None] + np.arange(STEP)).ravel()


def cheapest_path(costs: np.ndarray) -> np.ndarray:
    """[T] columns of [T, P] costs. Going on to the next column is free; staying, skipping one and jumping are not."""
    totals = np.full((len(costs), costs.shape[1] + 2), np.inf, dtype=np.float32)  # two columns lie before the first
    totals[0, 2:] = costs[0]
    for step in range(1, len(costs)):
        before = totals[step - 1]
        near = np.minimum(np.minimum(before[2:] + _STAY_COST, before[1:-1]), before[:-2] + _SKIP_COST)
        totals[step, 2:] = np.minimum(near, before.min() + _JUMP_COST) + costs[step]
    path = [int(totals[-1].argmin())]
    for before in totals[-2::-1]:
        column = path[-1]
        moves = ((column - 1, 0.0), (column - 2, _SKIP_COST), (column, _STAY_COST), (int(before.argmin()), _JUMP_COST))
        path.append(min((before[origin] + cost, origin) for origin, cost in moves)[1])
    return np.array(path[::-1]) - 2
