"""Spoken words, stretched to the times of a score and given its melody. Their sounds stay joined as they were said."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.audio.pitch import midi_to_hz, runs
from svstk.audio.world import WorldFrames, level_db
from svstk.dataset.frame_labels import frame_counts
from svstk.dataset.phrase import Phrase
from svstk.expression.notes import SungCurves
from svstk.expression.passes import Passes
from svstk.expression.performance import Directions, perform
from svstk.inference.durations import TimedLabels
from svstk.synthetic.manner import Manner
from svstk.synthetic.rendering import (
    CLOSURE_DB,
    EVENNESS,
    SUNG_DB,
    closure_frames,
    phrase_gain_db,
    smooth_joins,
    steady_rows,
    swells_db,
)
from svstk.synthetic.spoken_voices import SpokenWord
from svstk.synthetic.templates import (
    APERIODICITY,
    LEVEL,
    SHAPE,
    VOICING,
    from_burst,
    has_closure,
    held_part,
    resample_rows,
)
from svstk.text.phonemes import PAUSES, SOUNDS, VOWELS, is_sonorant

_FADED_DB = -15.0  # against its peak: a vowel's frames below this are the speaker's pauses and creak
_LOUD_DB = 2.0  # a frame that is so much below its vowel's peak is held a third as long
_HELD_SPREAD = 0.12  # of the vowel, around the place that is held
_SONORANT_DB = (-12.0, -1.0)
# Speakers often slur a stop, and a singer may not.
_VOICED_STOPS = ("b", "d", "g")
_VOICE_BAR_DB = -22.0
_BURST_DB = np.array([7.0, 4.0])  # one for each frame
_BURST_RANGE_DB = (-16.0, -4.0)


def sing_words(words: Sequence[SpokenWord], timed: TimedLabels, manner: Manner) -> WorldFrames:
    """`timed` has the words' phonemes in their order, and any pauses between them."""
    counts = 2 * frame_counts([span.end_sec for span in timed.phonemes], timed.num_frames)
    names = [span.phoneme for span in timed.phonemes]
    spoken = (rows for word in words for rows in _phoneme_rows(word))
    parts = []
    for name, count in zip(names, counts.tolist(), strict=True):
        said = None if name in PAUSES else next(spoken)
        if said is None or SOUNDS[name][0] == "cl" or not count:
            parts.append(steady_rows(name, count, manner.breath_db))
        else:
            parts.append(_vowel(name, said, count) if name in VOWELS else _consonant(name, said, count))
    rows = smooth_joins(np.concatenate(parts), names, counts)
    is_vowel = np.repeat([name in VOWELS for name in names], counts)
    for start, end in runs(np.repeat([name not in PAUSES for name in names], counts)):
        rows[start:end, LEVEL] += phrase_gain_db(is_vowel[start:end])
    phrase = Phrase.of_spans(timed.phonemes, timed.notes, timed.num_frames)
    typical = manner.curves.predict(phrase)
    rows[:, LEVEL] += swells_db(typical.level_db, is_vowel)
    envelope_db = rows[:, SHAPE] + (SUNG_DB + rows[:, LEVEL] - level_db(rows[:, SHAPE]))[:, None]
    proposed = SungCurves(typical.pitch, typical.level_db, rows[:, VOICING] > 0.5)
    pitch = perform(phrase, proposed, Passes(retuning=True), None, Directions()).pitch
    return WorldFrames(midi_to_hz(pitch) * proposed.is_voiced, envelope_db.astype(np.float32), rows[:, APERIODICITY])


def _phoneme_rows(word: SpokenWord) -> list[np.ndarray]:
    """[T, columns] for each phoneme, with every vowel's peak at 0 dB. Consonants follow the vowels around them."""
    frames = word.frames
    level = level_db(frames.envelope_db)
    peaks = [span.start + int(np.argmax(level[span])) for name, span in word.spans() if name in VOWELS]
    evened = level - np.interp(np.arange(len(level)), peaks, level[peaks])
    rows = np.column_stack([evened, frames.f0_hz > 0, frames.aperiodicity_db, frames.envelope_db - level[:, None]])
    return np.split(rows.astype(np.float32), word.ends[:-1])


def _vowel(name: str, said: np.ndarray, count: int) -> np.ndarray:
    said = said[said[:, LEVEL] > said[:, LEVEL].max() + _FADED_DB]
    if said[:, VOICING].sum() > 3:
        said = said[said[:, VOICING] > 0]
    lengths = 1 + max(count - len(said), 0) * _held_shares(name, said)
    edges = np.append(0, np.cumsum(lengths)) * count / lengths.sum()
    places = np.interp(np.arange(count) + 0.5, edges, np.arange(len(said) + 1) - 0.5)
    rows = resample_rows(said, np.clip(places, 0, len(said) - 1))
    rows[:, LEVEL] *= 1 - EVENNESS
    rows[:, VOICING] = 1
    return rows


def _held_shares(name: str, rows: np.ndarray) -> np.ndarray:
    """[T] each spoken frame's share of the time that a vowel gains: loud ones near its middle take it."""
    places = (np.arange(len(rows)) + 0.5) / len(rows)
    scores = rows[:, LEVEL] / _LOUD_DB - 0.5 * ((places - np.mean(held_part(name))) / _HELD_SPREAD) ** 2
    shares = gaussian_filter1d(np.exp(scores - scores.max()), 0.7, mode="constant")
    return shares / shares.sum()


def _consonant(name: str, said: np.ndarray, count: int) -> np.ndarray:
    """A stop's closure takes the time that it gains, so that its burst always has the same place before the vowel."""
    closed = 0
    if has_closure(name):
        said = from_burst(said)
        closed = max(closure_frames(name, len(said), count), count // 3)
    rows = resample_rows(said, np.append(np.zeros(closed), np.linspace(0, len(said) - 1, count - closed)))
    rows[:, LEVEL] = np.clip(rows[:, LEVEL], _SONORANT_DB[0] if is_sonorant(name) else None, _SONORANT_DB[1])
    rows[:closed, LEVEL] = CLOSURE_DB
    first, main, _ = SOUNDS[name]
    if first in _VOICED_STOPS:
        rows[1:-2, LEVEL] = np.minimum(rows[1:-2, LEVEL], _VOICE_BAR_DB)
    elif has_closure(name) and main in (first, "h"):  # not an affricate, whose hiss is loud enough
        burst = rows[closed : closed + len(_BURST_DB), LEVEL]
        burst[:] = np.clip(burst + _BURST_DB[: len(burst)], *_BURST_RANGE_DB)
    if is_sonorant(name) or has_closure(name):
        rows[:, VOICING] = is_sonorant(name)
    return rows
