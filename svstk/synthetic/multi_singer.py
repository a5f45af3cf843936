"""Many synthetic singers, each with her own range, who use vibrato, breathiness and glissando as their labels say.

All are rendered in the neutral voice, since `world` features have no timbre. A singer's timbre is added only for a
speaker encoder.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.audio.pitch import STEP_SEC, midi_to_hz
from svstk.audio.world import WorldFrames
from svstk.codecs.base import FRAME_RATE, Timbre
from svstk.codecs.world.timbre import plain_timbre
from svstk.corpora.records import StyleSpan, Utterance
from svstk.expression.curves import Curves
from svstk.expression.techniques import with_techniques
from svstk.inference.durations import time_phonemes
from svstk.score.notes import Note
from svstk.score.styles import RENDERED_TECHNIQUES, style_bits, style_names
from svstk.synthetic.augmented import likely_warp, random_timbre
from svstk.synthetic.melodies import random_line
from svstk.synthetic.rendering import SUNG_DB, render
from svstk.synthetic.singers import HIGHEST, LOWEST, RenderedSinger
from svstk.text.phonemes import Syllable

_PHRASES_PER_SINGER = 16
# Near what real singers measure. With a wider spread, LPAM learns to trust a prompt's pitch too far.
_MIDDLE_MIDI = 61.0
_BETWEEN_SINGERS = 4.5
_BETWEEN_PHRASES = 2.5
_SHORTER_TRACT = 1.2  # than `likely_warp`, in its standard deviations
# Semitones on each side of a phrase's middle.
_REACHES = [6, 8, 13]
_REACH_ODDS = [0.5, 0.3, 0.2]
_TOP_OF_TYPE = {"bass": 56, "tenor": 61, "alto": 66, "soprano": 128}
_PLAIN_ODDS = 0.42
_PART_ODDS = 0.3
_SECOND_ODDS = 0.2
_SPOKEN_BELOW = 6
_SPOKEN_SYLLABLES = 10


@dataclass(frozen=True)
class SyntheticSinger:
    """A synthetic singer. Her range and timbre are seeded by her name."""

    name: str

    def _draws(self) -> np.ndarray:
        return np.random.default_rng(list(self.name.encode())).standard_normal(2)

    @property
    def middle_midi(self) -> float:
        return float(np.clip(_MIDDLE_MIDI + _BETWEEN_SINGERS * self._draws()[0], LOWEST + 7, HIGHEST - 7))

    @property
    def voice_type(self) -> str:
        return next(name for name, top in _TOP_OF_TYPE.items() if self.middle_midi < top)

    def timbre(self, recording: str | None) -> Timbre:
        """Her timbre in one recording, whose random colour hides who she is.

        With None, the plain voice of her range.
        """
        if recording is None:
            return plain_timbre(SUNG_DB) | {"warp": np.array([likely_warp(self.middle_midi, _SHORTER_TRACT)])}
        warp = likely_warp(self.middle_midi, _SHORTER_TRACT + self._draws()[1])
        return random_timbre(warp, np.random.default_rng(list(recording.encode())))


@dataclass(frozen=True)
class MultiSingerSource:
    singer: RenderedSinger
    is_spoken: bool = False  # then each phrase is the start of its lyrics, at the pace and pitch of speech

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        language = self.singer.language
        rng = np.random.default_rng([seed, number, *f"troupe {language}".encode()])
        synthetic_singer = SyntheticSinger(f"member_{language}_{number // _PHRASES_PER_SINGER:05d}")
        middle = int(
            np.clip(round(synthetic_singer.middle_midi + rng.normal(0, _BETWEEN_PHRASES)), LOWEST + 3, HIGHEST - 3)
        )
        reach = int(rng.choice(_REACHES, p=_REACH_ODDS))
        pitches = {"lowest": max(middle - reach, LOWEST), "highest": min(middle + reach, HIGHEST)}
        notes, syllables = random_line(rng, self.singer.draw_word, seconds=rng.uniform(2.5, 6.0), **pitches)
        if self.is_spoken:
            notes, syllables = _spoken_line(syllables, round(synthetic_singer.middle_midi) - _SPOKEN_BELOW, rng)
        timed = time_phonemes(notes, syllables, pace=np.exp(rng.normal(0, 0.15)), holds_pitch=True)
        name = f"styled_{language}_{number:06d}"
        frames = render(timed, self.singer.templates, self.singer.manner)
        labels = Utterance(name, "rendered", synthetic_singer.name, name, "", "", timed.phonemes, timed.notes)
        if self.is_spoken:
            return labels, _intoned(frames, notes[0].pitch_midi, rng)
        phrase = timed.phrase(notes, _draw_techniques(len(notes), rng))
        ends = np.cumsum(phrase.frames) / FRAME_RATE
        styles = (
            StyleSpan((*style_names(bits), synthetic_singer.voice_type), end)
            for bits, end in zip(phrase.styles.tolist(), ends.tolist(), strict=True)
        )
        return replace(labels, styles=tuple(styles)), with_techniques(Curves.of(frames), phrase).apply(frames)


def _draw_techniques(num_notes: int, rng: np.random.Generator) -> list[int]:
    """Each lasts for the whole phrase, or for some notes in a row."""
    bits = np.zeros(num_notes, dtype=np.int64)
    count = 0 if rng.random() < _PLAIN_ODDS else rng.geometric(1 - _SECOND_ODDS)
    for name in rng.permutation(RENDERED_TECHNIQUES)[:count]:
        first = rng.integers(num_notes)
        part = slice(first, first + rng.integers(1, num_notes // 2 + 2))
        bits[part if rng.random() < _PART_ODDS else slice(None)] |= style_bits([name])
    return bits.tolist()


def _spoken_line(
    syllables: list[list[Syllable]], pitch: int, rng: np.random.Generator
) -> tuple[list[Note], list[list[Syllable]]]:
    said = [group for group in syllables if group][:_SPOKEN_SYLLABLES]
    lengths = rng.uniform(0.17, 0.3, len(said))
    onsets = 0.2 + np.cumsum(lengths) - lengths
    return [Note(onset, length, pitch) for onset, length in zip(onsets, lengths, strict=True)], said


def _intoned(frames: WorldFrames, pitch: int, rng: np.random.Generator) -> WorldFrames:
    """Speech holds no note: it rises and falls with each syllable, and sinks as it goes."""
    wander = gaussian_filter1d(rng.standard_normal(len(frames)), 0.07 / STEP_SEC, mode="wrap")
    contour = pitch + rng.uniform(1.0, 3.5) * wander / wander.std() + np.linspace(1.5, -1.5, len(frames))
    return replace(frames, f0_hz=midi_to_hz(contour) * (frames.f0_hz > 0))
