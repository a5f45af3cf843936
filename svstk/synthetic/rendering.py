"""Spoken phonemes, stretched to the times of the labels and given their melody."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.audio.pitch import midi_to_hz, runs
from svstk.audio.world import BAND_HZ, WorldFrames, level_db
from svstk.codecs.world.timbre import smooth_spectrum
from svstk.dataset.frame_labels import frame_counts
from svstk.dataset.phrase import Phrase
from svstk.expression.notes import SungCurves
from svstk.inference.durations import TimedLabels
from svstk.synthetic.manner import Manner
from svstk.synthetic.templates import (
    APERIODICITY,
    LEVEL,
    SHAPE,
    VOICING,
    Template,
    Templates,
    has_closure,
    resample_rows,
)
from svstk.text.phonemes import ALIASES, BREATH, HUM, PAUSES, SILENCE, SOUNDS, VOWELS, is_sonorant, is_voiced

SUNG_DB = -20.0
_SILENT_DB = -70.0
CLOSURE_DB = -42.0
_BREATH_DB = -23.0
_HUM_DB = -3.0
# Frames of a vowel's way in and out.
_MAX_HEAD = 11
_MAX_TAIL = 24
_TAIL_SLOWING = 1.3
# Singers keep consonants further below their vowels than speakers do.
_QUIETER_DB = 5.5
_HISS_RISE_DB = 8.0
_ROOM_CUT_DB = np.interp(BAND_HZ, [100, 800], [-18, 0])  # under a voiceless sound, the low end is only the room
_EDGE_FRAMES = 2.2
_RELEASE_DB = 5.0
# Averaging blurs the formants.
_SHARPENING = 0.45
_BROAD_ORDERS = 8
EVENNESS = 0.75  # speech swells and fades within a syllable; a sung vowel does far less
_VOWEL_APERIODICITY_DB = np.array([-14.0, -5.0, -2.0])
_SWELL_FRAMES = 6.0
_LONGEST_TAIL = 4  # frames
_TAIL_DB = -12.0
_TAIL_DB_PER_FRAME = -6.0
_MUFFLED_DB = np.interp(BAND_HZ, [400, 1200, 3000], [0, -12, -20])


def render(timed: TimedLabels, templates: Templates, manner: Manner) -> WorldFrames:
    num_frames = timed.num_frames
    # Counted in token frames, so that the labels are exact.
    counts = 2 * frame_counts([span.end_sec for span in timed.phonemes], num_frames)
    typical = manner.curves.predict(Phrase.of_spans(timed.phonemes, timed.notes, num_frames))
    names = [span.phoneme for span in timed.phonemes]
    around = [SILENCE, *(SILENCE if name in PAUSES else name for name in names), SILENCE]
    rows = np.concatenate(
        [
            steady_rows(name, count, manner.breath_db)
            if name in PAUSES or SOUNDS[name][0] == "cl"
            else _stretch(name, templates.between(*around[index : index + 3]), count)
            for index, (name, count) in enumerate(zip(names, counts.tolist(), strict=True))
            if count
        ]
    )
    rows = smooth_joins(rows, names, counts)
    is_vowel = np.repeat([name in VOWELS for name in names], counts)
    for start, end in runs(np.repeat([name not in PAUSES for name in names], counts)):
        rows[start:end, LEVEL] += phrase_gain_db(is_vowel[start:end])
    rows[:, LEVEL] += swells_db(typical.level_db, is_vowel)
    for start, end in runs(rows[:, VOICING] > 0.5):
        rows[start:end, LEVEL] -= _RELEASE_DB * np.exp(-np.arange(end - start)[::-1] / _EDGE_FRAMES)
    envelope = rows[:, SHAPE] + (SUNG_DB + rows[:, LEVEL] - level_db(rows[:, SHAPE]))[:, None]
    f0_hz = midi_to_hz(typical.pitch) * (rows[:, VOICING] > 0.5)
    return _with_tails(WorldFrames(f0_hz, envelope.astype(np.float32), rows[:, APERIODICITY]), typical)


def steady_rows(name: str, count: int, breath_db: np.ndarray) -> np.ndarray:
    """Silence, a closure, or a breath that swells and fades."""
    rows = np.zeros((count, SHAPE.start + len(BAND_HZ)), dtype=np.float32)
    swell = 20 * np.log10(np.sin(np.pi * (np.arange(count) + 0.5) / count))
    rows[:, LEVEL] = _BREATH_DB + swell if name == BREATH else _SILENT_DB if name == SILENCE else CLOSURE_DB
    rows[:, SHAPE] = breath_db
    return rows


def swells_db(typical_db: np.ndarray, is_vowel: np.ndarray) -> np.ndarray:
    """[T] the slow part of the typical level: how each vowel departs from its own middle, after its first third.

    The edges stay those of the spoken phonemes, which carry the words.
    """
    swells = np.zeros(len(typical_db))
    for start, end in runs(is_vowel):
        level = gaussian_filter1d(typical_db[start:end], _SWELL_FRAMES, mode="nearest")
        level[: len(level) // 3] = level[len(level) // 3]
        swells[start:end] = level - level[len(level) // 3]
    return swells


def _with_tails(frames: WorldFrames, typical: SungCurves) -> WorldFrames:
    """The voice does not stop dead at a consonant: it dies away, muffled, and is voiced as long as a singer's is."""
    envelope = frames.envelope_db.copy()
    f0_hz = frames.f0_hz.copy()
    aperiodicity = frames.aperiodicity_db.copy()
    for start, end in runs(frames.f0_hz > 0):
        last = max(end - 3, start)
        for step, frame in enumerate(range(end, min(end + _LONGEST_TAIL, len(frames)))):
            if frames.f0_hz[frame]:
                break
            tail = frames.envelope_db[last] + _MUFFLED_DB + _TAIL_DB + _TAIL_DB_PER_FRAME * step
            tail_db, consonant_db = level_db(np.stack([tail, envelope[frame]]))
            if typical.is_voiced[frame] and f0_hz[frame - 1] and tail_db > consonant_db:
                f0_hz[frame] = midi_to_hz(typical.pitch[frame])
                aperiodicity[frame] = _VOWEL_APERIODICITY_DB / 4
            envelope[frame] = 10 * np.log10(10 ** (envelope[frame] / 10) + 10 ** (tail / 10))
    return WorldFrames(f0_hz, envelope, aperiodicity)


def _stretch(name: str, template: Template, count: int) -> np.ndarray:
    last = len(template.rows) - 1
    if ALIASES.get(name) == HUM:
        rows = np.tile(template.rows[last // 2], (count, 1))
        rows[:, LEVEL] = _HUM_DB
    elif name in VOWELS:
        # The way in keeps its spoken pace, the way out is a little slower, and the nucleus takes the rest.
        head = min(template.held_from, 0.3 * count, _MAX_HEAD)
        tail = min(_TAIL_SLOWING * (last - template.held_to), 0.5 * count, _MAX_TAIL)
        corners = [0, head, count - 1 - tail, count - 1], [0, template.held_from, template.held_to, last]
        rows = resample_rows(template.rows, np.interp(np.arange(count), *corners))
        rows[:, LEVEL] *= 1 - EVENNESS
        rows[:, APERIODICITY] = np.minimum(rows[:, APERIODICITY], _VOWEL_APERIODICITY_DB)
    else:
        closed = closure_frames(name, last + 1, count)
        rows = resample_rows(template.rows, np.append(np.zeros(closed), np.linspace(0, last, count - closed)))
        rows[:, LEVEL] = np.clip(rows[:, LEVEL], -12 if is_sonorant(name) else _SILENT_DB, -2)
        if not is_voiced(name):
            rows[:, LEVEL] -= _QUIETER_DB
            rows[:, SHAPE] += _ROOM_CUT_DB
            if SOUNDS[name][0] in ("s", "sh", "x", "f", "h", "th"):
                rows[:, LEVEL] -= _HISS_RISE_DB * np.exp(-np.arange(count) / _EDGE_FRAMES)
        rows[:closed, LEVEL] = CLOSURE_DB
    if is_sonorant(name):
        rows[:, VOICING] = 1
        rows[:, SHAPE] += _SHARPENING * (rows[:, SHAPE] - smooth_spectrum(rows[:, SHAPE], _BROAD_ORDERS))
    return rows


def closure_frames(name: str, spoken: int, count: int) -> int:
    """How many of a stop's frames are silent.

    The burst keeps its spoken length; only its aspiration may be stretched.
    """
    if not has_closure(name):
        return 0
    first, _, last = SOUNDS[name]
    if last == first:
        return max(count - spoken, count // 3)
    return min(max(count - spoken, count // 5), count // 3) if last == "h" else count // 2


def smooth_joins(rows: np.ndarray, names: list[str], counts: np.ndarray) -> np.ndarray:
    """Blends across the borders between sonorants, where templates from different words meet."""
    smoothed = gaussian_filter1d(rows, 2.0, axis=0)
    blend = np.zeros(len(rows), dtype=np.float32)
    for left, right, border in zip(names, names[1:], np.cumsum(counts), strict=False):
        if is_sonorant(left) and is_sonorant(right):
            reach = 3 if left in VOWELS and right in VOWELS else 1
            near = np.arange(max(border - reach, 0), min(border + reach, len(blend)))
            blend[near] = np.maximum(blend[near], 1 - np.abs(near - border + 0.5) / reach)
    return rows + blend[:, None] * (smoothed - rows)


def phrase_gain_db(is_vowel: np.ndarray) -> np.ndarray:
    """A soft start on a vowel, and a release at the end."""
    frames = np.arange(len(is_vowel))
    attack = np.interp(frames, [0, 2, 5], [-14, -4, 0]) * is_vowel[0]
    return attack + np.interp(frames[::-1], [0, 3, 7, 14], [-26, -11, -3, 0]) * (1.0 if is_vowel[-1] else 0.3)
