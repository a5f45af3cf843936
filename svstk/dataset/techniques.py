"""Vibrato, breathiness and glissando, added to WORLD frames by rule."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.audio.pitch import STEP_SEC, hz_to_midi, midi_to_hz
from svstk.audio.world import BAND_HZ, WorldFrames, level_db
from svstk.dataset.phrase import IS_PAUSE, IS_VOWEL, Phrase
from svstk.score.styles import style_bits

VIBRATO_SEC = 0.18
_VIBRATO_SEMITONES = 0.55
_VIBRATO_RISE_SEC = (0.04, 0.18)
_SHORTEST_SLID = 4  # token frames
# Of a vowel; analysis frames in it, and before it.
_SLIDE_SHARE = 0.33
_LONGEST_SLIDE = 26
_LONGEST_LEAD = 14
_LEAST_HELD = 18  # analysis frames of a vowel that no slide takes, or a short note would never sound
_SCOOP_SEMITONES = 2.0
_BREATH_DB = -19.0
_MOST_BREATH_GAIN_DB = 16.0
_KEPT_PERIODICITY = 0.1
_BREATH_BANDS = np.interp(BAND_HZ, [1500, 2800, 7000, 12000], [0, 1, 1, 0.5])
_ABOVE_BREATH_DB = np.where(BAND_HZ > 2400, 0.0, -200.0)
_SOFT_TONE_DB = np.interp(BAND_HZ, [300, 800, 1500, 2500], [1, -2, -2, 0])


@dataclass(frozen=True)
class TechniqueCurves:
    """Each has one value per analysis frame."""

    vibrato: np.ndarray  # semitones to add
    slide: np.ndarray  # the MIDI pitch of the slides
    sliding: np.ndarray  # from 0 to 1
    breath: np.ndarray  # from 0 to 1

    @staticmethod
    def of(phrase: Phrase) -> "TechniqueCurves":
        def marked(name: str) -> np.ndarray:
            return phrase.styles & style_bits([name]) > 0

        def faded(is_on: np.ndarray) -> np.ndarray:
            return gaussian_filter1d(np.repeat(is_on[phrase.unit], 2).astype(float), 1.5, mode="nearest")

        # In time with the vowel, as the rendered singers' own slight vibrato is, so that the two add up.
        vowel_sec = (2 * phrase.aligned[:, 3:4] + np.arange(2)).ravel() * STEP_SEC
        swing = np.interp(vowel_sec, _VIBRATO_RISE_SEC, [0, 1]) * np.sin(2 * np.pi * vowel_sec / VIBRATO_SEC)
        vibrato = _VIBRATO_SEMITONES * swing * faded(marked("vibrato") & IS_VOWEL[phrase.phonemes])
        return TechniqueCurves(vibrato, *_slides(phrase, marked("glissando")), faded(marked("breathy")))

    def __getitem__(self, token_frames: slice) -> "TechniqueCurves":
        return TechniqueCurves(
            *(curve[2 * token_frames.start : 2 * token_frames.stop] for curve in vars(self).values())
        )

    def apply(self, frames: WorldFrames) -> WorldFrames:
        is_voiced = frames.f0_hz > 0
        pitch = hz_to_midi(frames.f0_hz)
        pitch += self.sliding * (self.slide - pitch) + self.vibrato
        breath = (self.breath * is_voiced)[:, None]
        envelope = frames.envelope_db
        # The upper bands turn to noise, and are raised until that is heard. They keep their formants.
        lacking_db = level_db(envelope) + _BREATH_DB - level_db(envelope + _ABOVE_BREATH_DB)
        change_db = np.clip(lacking_db, 0, _MOST_BREATH_GAIN_DB)[:, None] * _BREATH_BANDS + _SOFT_TONE_DB
        return WorldFrames(
            midi_to_hz(pitch) * is_voiced,
            (envelope + breath * change_db).astype(np.float32),
            frames.aperiodicity_db * (1 - breath * (1 - _KEPT_PERIODICITY)),
        )


def _slides(phrase: Phrase, is_marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Into each marked note from the one before; after a rest or the same pitch, from a tone below."""
    slide = np.repeat(phrase.melody(), 2)
    sliding = np.zeros(2 * len(phrase))
    before = 0.0
    vowel_end = 0
    is_short = phrase.frames < _SHORTEST_SLID
    # The last frames of a vowel can already have the next syllable's note.
    is_lead = is_short & phrase.is_slur & (np.diff(phrase.unit_pitch, append=-1) == 0)
    for unit, (phoneme, pitch, start, frames) in enumerate(
        zip(phrase.phonemes, phrase.unit_pitch, 2 * phrase.starts, phrase.frames, strict=True)
    ):
        if IS_PAUSE[phoneme]:
            before = 0.0
        if not IS_VOWEL[phoneme] or is_lead[unit]:
            continue
        if is_marked[unit] and pitch and not is_short[unit]:
            first = max(start - _LONGEST_LEAD, vowel_end - 3, 0)
            last = start + min(round(_SLIDE_SHARE * 2 * frames), _LONGEST_SLIDE, max(2 * frames - _LEAST_HELD, 0))
            origin = before if before not in (0, pitch) else pitch - _SCOOP_SEMITONES
            slide[max(first - 3, 0) : last] = np.interp(
                np.arange(max(first - 3, 0), last), [max(first, start - 3), last], [origin, pitch]
            )
            sliding[first:last] = 1
        before = pitch
        vowel_end = start + 2 * frames
    return gaussian_filter1d(slide, 1.0, mode="nearest"), gaussian_filter1d(sliding, 1.0, mode="nearest")
