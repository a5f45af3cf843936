"""Decoded frames made more like a prompt's, from the stretches of the prompt that resemble them.

A path through the prompt follows the song. From it, every frame takes the voice's flutter and breath noise, and every
few syllables take their mean difference in colour. A single sound takes its own colour only in part, and only where the
two are near and the song holds still: a moving spectrum carries the words, and a distant one is another phoneme.
"""

import numpy as np

from svstk.audio.pitch import fill_unvoiced, hz_to_midi
from svstk.audio.smoothing import smooth, smooth_apart
from svstk.audio.world import BAND_HZ, FineFrames, WorldFrames, finer, level_db
from svstk.codecs.world.timbre import COSINES
from svstk.common.kmeans import squared_distances

_STEP = 4  # fine frames in one step of the path
_FLOOR_DB = -50.0
_SHAPE_FLOOR_DB = -75.0
_AUDIBLE_DB = (-48.0, -40.0)  # a quieter frame is left alone, or it would take the prompt's room noise
# What makes two frames near. Distances are in dB.
_BAND_WEIGHTS = np.interp(BAND_HZ, [100, 300, 3500, 6000, 9000, 12000], [0.2, 1, 1, 0.5, 0.3, 0])
_PROJECTION = (_BAND_WEIGHTS[:, None] * COSINES[:, :20] / np.linalg.norm(_BAND_WEIGHTS)).astype(np.float32)
_LEVEL_WEIGHT = 0.5
_RISE_WEIGHT = 3.0
_VOICING_WEIGHT = 12.0
_SEMITONE_WEIGHT = 0.8
_UNREST_WEIGHT = 2.0
# The costs of leaving the prompt's own order, in the same dB.
_JUMP_COST = 18.0
_STAY_COST = 3.0
_SKIP_COST = 2.0
_CHANCE_DB = 1.5  # so that a long note does not go round the same stretch, and each seed takes others
_CHANCE_STEPS = 12
# Grain is what smoothing over so many fine frames removes; flutter, what the second smoothing removes as well.
_GRAIN_FRAMES = 1.5
_FLUTTER_FRAMES = 5.0
_FLUTTER_GAIN = 1.2
_FUNDAMENTAL_SHARE = 0.6  # of the flutter. In full, it clicks on a note that lies far above the prompt's
_MOST_FLUTTER_DB = 6.0
_MOST_FLUTTER_SEMITONES = 0.25
# A difference is taken in full up to the first of these distances, and not at all from the second.
_NEAR_DB = (6.0, 10.0)
_ROUGHLY_NEAR_DB = (7.0, 13.0)
_STILL_DB = (0.4, 1.1)  # likewise, by the song's change from one fine frame to the next
_BROAD_FRAMES = 120.0
_LOUD_DB = -15.0
_LEVEL_SHARE = 0.4  # the song has swells of its own
_VOWEL_SHARE = 0.3  # of a single sound's colour, in the bands that carry the words
_IS_FORMANT = np.append(0, np.interp(BAND_HZ, [200, 400, 2800, 4000], [0, 1, 1, 0])).astype(np.float32)


def with_exemplars(
    frames: WorldFrames, prompt: FineFrames, loudness_db: float, amount: float, rng: np.random.Generator
) -> tuple[FineFrames, np.ndarray]:
    """Returns 2 * T fine frames, and the [2 * T] semitones by which the prompt's pitch flutters along the path.

    Args:
        frames: T frames in the prompt's timbre, where T is even.
        loudness_db: The usual level of both.
    """
    song = finer(frames)
    is_voiced = song.f0_hz > 0
    is_prompt_voiced = prompt.f0_hz > 0
    rows = _rows(song, loudness_db)
    prompt_rows = _rows(prompt, loudness_db)
    features = _features(rows, is_voiced)
    prompt_features = _features(prompt_rows, is_prompt_voiced)
    pitch = fill_unvoiced(hz_to_midi(song.f0_hz), is_voiced)
    prompt_pitch = fill_unvoiced(hz_to_midi(prompt.f0_hz), is_prompt_voiced)

    wanted = np.column_stack([features, _SEMITONE_WEIGHT * pitch, _unrest(features) * is_voiced])
    offered = np.column_stack(
        [prompt_features, _SEMITONE_WEIGHT * prompt_pitch, _unrest(prompt_features) * is_prompt_voiced]
    )
    places = _follow(wanted, offered, is_voiced, rng)

    distance = np.linalg.norm(features - prompt_features[places], axis=1)
    grainless = smooth_apart(prompt_rows, _GRAIN_FRAMES, is_prompt_voiced)
    slow = smooth_apart(prompt_rows, _FLUTTER_FRAMES, is_prompt_voiced)
    is_alike = is_voiced == is_prompt_voiced[places]
    roughly_near = np.interp(distance, _ROUGHLY_NEAR_DB, [1, 0]) * is_alike
    near = np.interp(distance, _NEAR_DB, [1, 0])
    still = np.interp(np.linalg.norm(np.gradient(features, axis=0), axis=1), _STILL_DB, [1, 0])
    gap = slow[places] - smooth_apart(rows, _FLUTTER_FRAMES, is_voiced)
    colour = _colour(gap, is_voiced, roughly_near * (rows[:, 0] > _LOUD_DB), near * still) * is_voiced[:, None]
    grain = np.clip(prompt_rows - grainless, -_MOST_FLUTTER_DB, _MOST_FLUTTER_DB)[places]
    flutter = np.clip(grainless - slow, -_MOST_FLUTTER_DB, _MOST_FLUTTER_DB)[places]
    flutter *= smooth(near, 3.0)[:, None] * _in_formants(smooth(still, 3.0))
    detail = _flutter_gains(song.f0_hz) * (grain + flutter)
    moved = (amount * np.interp(rows[:, 0], _AUDIBLE_DB, [0, 1]))[:, None] * (colour + detail)
    moved[:, 0] *= _LEVEL_SHARE

    envelope = song.envelope_db + moved[:, 1:].astype(np.float32)
    envelope += (level_db(song.envelope_db) + moved[:, 0] - level_db(envelope))[:, None]
    both_voiced = amount * (is_voiced & is_prompt_voiced[places])
    noise = song.aperiodicity_db + both_voiced[:, None] * (prompt.aperiodicity_db[places] - song.aperiodicity_db)
    wobble = np.clip(prompt_pitch - smooth(prompt_pitch, 4.0), -_MOST_FLUTTER_SEMITONES, _MOST_FLUTTER_SEMITONES)
    return FineFrames(song.f0_hz, envelope, noise), smooth(wobble[places] * both_voiced, 1.0)


def _colour(gap: np.ndarray, is_voiced: np.ndarray, counted: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """The part of the [T, 1 + NUM_BANDS] gap to the prompt that is closed.

    The gap's mean over a few syllables, by the [T] weights `counted`, favours no phoneme. Of the rest, `trusted` frames
    take a share.
    """
    weights = (counted * is_voiced)[:, None].astype(np.float32)
    broad = smooth(gap * weights, _BROAD_FRAMES) / (smooth(weights, _BROAD_FRAMES) + 0.05)
    broad[:, 0] = 0
    shares = smooth(trusted, 3.0)[:, None] * _in_formants(np.full(len(gap), _VOWEL_SHARE))
    return broad + shares * smooth_apart(gap - broad, 2.0, is_voiced)


def _in_formants(shares: np.ndarray) -> np.ndarray:
    """[T, 1 + NUM_BANDS]: the [T] shares in the bands that carry the words, and 1 elsewhere."""
    return 1 + (shares[:, None].astype(np.float32) - 1) * _IS_FORMANT


def _flutter_gains(f0_hz: np.ndarray) -> np.ndarray:
    """[T, 1 + NUM_BANDS], for the level and each band."""
    harmonic = np.append(0, BAND_HZ) / np.maximum(f0_hz, 1)[:, None]
    shares = np.clip(_FUNDAMENTAL_SHARE + (1 - _FUNDAMENTAL_SHARE) * (harmonic - 1.3), _FUNDAMENTAL_SHARE, 1)
    return (_FLUTTER_GAIN * np.where(f0_hz[:, None] > 0, shares, 1)).astype(np.float32)


def _rows(frames: WorldFrames, loudness_db: float) -> np.ndarray:
    """[T, 1 + NUM_BANDS] the level against the usual one, and the spectral shape."""
    level = level_db(frames.envelope_db)
    shape = np.maximum(frames.envelope_db - level[:, None], _SHAPE_FLOOR_DB)
    return np.column_stack([np.maximum(level - loudness_db, _FLOOR_DB), shape]).astype(np.float32)


def _features(rows: np.ndarray, is_voiced: np.ndarray) -> np.ndarray:
    """[T, D] in which distances say how unlike two frames sound."""
    level = rows[:, 0]
    columns = [rows[:, 1:] @ _PROJECTION, _LEVEL_WEIGHT * level, _RISE_WEIGHT * np.gradient(level)]
    return smooth(np.column_stack([*columns, _VOICING_WEIGHT * is_voiced]).astype(np.float32), 2.0)


def _unrest(features: np.ndarray) -> np.ndarray:
    """[T] how quickly the sound moves on. A held note is to take no flutter from the edge of a syllable."""
    return _UNREST_WEIGHT * np.linalg.norm(np.gradient(smooth(features, 4.0), axis=0), axis=1)


def _follow(wanted: np.ndarray, offered: np.ndarray, is_voiced: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[T] the row of [P, D] `offered` for each row of [T, D] `wanted`: the cheapest path that mostly runs forwards."""
    middle = _STEP // 2
    steps = wanted[middle::_STEP].astype(np.float32)
    candidates = offered[middle : len(offered) // _STEP * _STEP : _STEP].astype(np.float32)
    squares = squared_distances(steps[:, :-2], candidates[:, :-2])
    squares += is_voiced[middle::_STEP, None] * squared_distances(steps[:, -2:], candidates[:, -2:])
    costs = np.sqrt(np.maximum(squares, 0))
    chance = _CHANCE_DB * rng.random([size // _CHANCE_STEPS + 1 for size in costs.shape], dtype=np.float32)
    costs += chance.repeat(_CHANCE_STEPS, axis=0).repeat(_CHANCE_STEPS, axis=1)[: len(steps), : len(candidates)]
    return (_STEP * cheapest_path(costs)[:, None] + np.arange(_STEP)).ravel()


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
