"""Invented singers, each one of the voices in another size and colour. They sing its words, or borrow some."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from svstk.audio.vocoder import synthesize
from svstk.audio.world import WorldFrames, remeasured
from svstk.codecs.world.timbre import COSINES, in_another_voice
from svstk.corpora.records import Utterance
from svstk.inference.durations import TimedLabels, time_phonemes
from svstk.synthetic.manner import Manner
from svstk.synthetic.melodies import random_tune
from svstk.synthetic.singers import HIGHEST, LOWEST
from svstk.synthetic.spoken_voices import SpokenVoice, SpokenWord, hum_from, run_of
from svstk.synthetic.stretching import sing_words
from svstk.synthetic.sung_sound import as_sung

PHRASES_PER_SINGER = 4
_MOST_WORDS = 200  # a voice that has said more is drawn no more often
_ENOUGH_VOICES = 40  # a language with fewer lends more of its words to other voices
_LENT_SHARES = (0.3, 0.7)
_WARP_SPREAD = 0.05
_COLOUR_SPREADS = 16 / np.arange(1, 31) ** 0.6  # of the first cosines
_LOWEST_NOTES = (-7, 7)  # semitones from where the voice speaks
_SPAN = 15
_FAR_SHARE = 0.25  # of phrases lie anywhere: a score need not suit its prompt
_SYLLABLES = (6, 15)
_PROMPT_SYLLABLES = (10, 30)
_HUM_SHARE = 0.1
_HOLDING_SHARE = 0.7  # of phrases have their notes timed as a score's, and the rest as a corpus's
_PROMPT_PERIODICITY = (0.5, 3.0)


@dataclass(frozen=True)
class InventedSinger:
    name: str
    voice: SpokenVoice
    speaker: SpokenVoice  # whose words she sings: her own, unless they are lent
    heard: list[SpokenWord]  # of her voice, in her prompts
    unheard: list[SpokenWord]  # of the speaker
    warp: float
    colour_db: np.ndarray  # [NUM_BANDS]
    lowest_midi: int


@dataclass(frozen=True)
class TakeSingers:
    language: str
    voices: Sequence[SpokenVoice]  # of any language
    speakers: Sequence[SpokenVoice]  # of this one
    manner: Manner

    @cached_property
    def _lent_share(self) -> float:
        if self.speakers[0].name not in {voice.name for voice in self.voices}:
            return 1.0
        return float(np.clip(1 - len(self.speakers) / _ENOUGH_VOICES, *_LENT_SHARES))

    def singer(self, seed: int, number: int) -> InventedSinger:
        """Who sings the phrase `number`."""
        place = number // PHRASES_PER_SINGER
        rng = np.random.default_rng([seed, place, *f"singer {self.language}".encode()])
        speaker = _draw(self.speakers, rng, power=2)  # the readers of one sentence are many, but hurry their words
        voice = _draw(self.voices, rng) if rng.random() < self._lent_share else speaker
        start = int(rng.integers(len(voice.words)))
        words = voice.words[start:] + voice.words[:start]
        heard = run_of(words[: (len(words) + 1) // 2], 0, int(rng.integers(*_PROMPT_SYLLABLES)))
        return InventedSinger(
            f"{self.language}_{voice.name}_{place}",
            voice,
            speaker,
            heard,
            words[len(heard) :] if voice is speaker else speaker.words,
            round(float(np.exp(rng.normal(0, _WARP_SPREAD))), 2),
            COSINES[:, 1 : 1 + len(_COLOUR_SPREADS)] @ rng.normal(0, _COLOUR_SPREADS),
            int(np.clip(round(voice.median_midi + rng.uniform(*_LOWEST_NOTES)), LOWEST, HIGHEST - _SPAN)),
        )

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        """Labels, and frames in the singer's own voice."""
        singer = self.singer(seed, number)
        rng = np.random.default_rng([seed, number, *self.language.encode()])
        words = run_of(singer.unheard, int(rng.integers(len(singer.unheard))), int(rng.integers(*_SYLLABLES)))
        if singer.voice is not singer.speaker:
            words = [word.converted(singer.speaker.timbre, singer.voice.timbre) for word in words]
        if rng.random() < _HUM_SHARE and (hum := hum_from(words, self.language)):
            place = int(rng.integers(len(words) + 1))
            words[place:place] = [hum] * int(rng.integers(1, 4))
        is_far = rng.random() < _FAR_SHARE
        timed = _tune(words, int(rng.integers(LOWEST, HIGHEST - _SPAN + 1)) if is_far else singer.lowest_midi, rng)
        name = f"{self.language}_{number:06d}"
        labels = Utterance(name, "rendered", singer.name, name, "", "", timed.phonemes, timed.notes)
        return labels, in_another_voice(as_sung(sing_words(words, timed, self.manner)), singer.warp, singer.colour_db)

    def prompts(self, seed: int, number: int) -> tuple[str, list[WorldFrames]]:
        """The name of the singer of phrase `number`, and words that none of her phrases has: spoken, and sung."""
        singer = self.singer(seed, number)
        rng = np.random.default_rng([seed, number, *f"prompts {self.language}".encode()])
        words = run_of(singer.heard, 0, int(rng.integers(*_SYLLABLES)))
        plain = (
            WorldFrames.join([word.frames for word in singer.heard]),
            sing_words(words, _tune(words, singer.lowest_midi, rng), self.manner),
        )
        spoken, sung = (in_another_voice(frames, singer.warp, singer.colour_db) for frames in plain)
        periodicity = np.float32(rng.uniform(*_PROMPT_PERIODICITY))
        sung = replace(sung, aperiodicity_db=periodicity * sung.aperiodicity_db)
        # A recording shows an envelope only at its harmonics, which on a high note lie far apart.
        return singer.name, [spoken, remeasured(synthesize(sung), sung)]


def _draw(voices: Sequence[SpokenVoice], rng: np.random.Generator, power: int = 1) -> SpokenVoice:
    odds = np.minimum([len(voice.words) for voice in voices], _MOST_WORDS) ** power
    return voices[rng.choice(len(voices), p=odds / odds.sum())]


def _tune(words: Sequence[SpokenWord], lowest: int, rng: np.random.Generator) -> TimedLabels:
    notes, syllables = random_tune(rng, [word.syllables for word in words], lowest=lowest, highest=lowest + _SPAN)
    pace = np.exp(rng.normal(0, 0.15))
    return time_phonemes(notes, syllables, pace, holds_pitch=rng.random() < _HOLDING_SHARE)
