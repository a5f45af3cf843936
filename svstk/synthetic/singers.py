"""One rendered singer per language, all with the same neutral voice."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.world import WorldFrames, filled_above, level_db, top_band
from svstk.codecs.world.timbre import NeutralVoice, fit_neutral_voice, remove_timbre
from svstk.corpora.records import Utterance
from svstk.inference.durations import time_phonemes
from svstk.synthetic.manner import Manner
from svstk.synthetic.melodies import DrawWord, random_line
from svstk.synthetic.rendering import render
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.synthetic.templates import Templates
from svstk.synthetic.vocabulary import WORDS, spoken_syllables
from svstk.text.phonemes import HUM, IPA, IPA_LANGUAGES, Syllable

Banks = Mapping[str, Sequence[Sequence[SpeechSegment]]]  # by language, the takes of each speaker
LOWEST = 37
HIGHEST = 88
_SPAN = 17
_SEGMENTS_PER_TIMBRE = 300
_PHRASES_PER_VOICE = 80
_HUM_ODDS = 0.025
# The sounds of German that the Italian, Spanish and French voices lack, and where they are taken from.
_BORROWED = "pʰ=en_p tʰ=en_t kʰ=en_k h=en_hh ŋ=en_ng ç=ja_hy ɪ=en_ih ʊ=en_uh ɐ=en_ah aɪ=en_ay aʊ=en_aw ɔʏ=en_oy"


@dataclass(frozen=True)
class RenderedSinger:
    language: str
    templates: Templates
    vocabulary: DrawWord
    manner: Manner

    def draw_word(self, rng: np.random.Generator) -> list[Syllable]:
        if self.templates.instances[HUM] and rng.random() < _HUM_ODDS:
            return [Syllable((), f"{self.language}_hum")]
        return self.vocabulary(rng)

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        rng = np.random.default_rng([seed, number, *self.language.encode()])
        lowest = int(rng.integers(LOWEST - 4, HIGHEST - _SPAN + 5))
        pitches = {"lowest": max(lowest, LOWEST), "highest": min(lowest + _SPAN, HIGHEST)}
        notes, syllables = random_line(rng, self.draw_word, seconds=rng.uniform(2.5, 7.0), **pitches)
        timed = time_phonemes(notes, syllables, pace=np.exp(rng.normal(0, 0.15)))
        name = f"{self.language}_{number:06d}"
        singer = f"rendered_{self.language}"
        utterance = Utterance(name, "rendered", singer, name, "", "", timed.phonemes, timed.notes)
        return utterance, render(timed, self.templates, self.manner)


@dataclass(frozen=True)
class SingerSet:
    voice: NeutralVoice
    singers: dict[str, RenderedSinger]
    segments: Banks  # in the neutral voice, with a usual loudness of 0 dB


def spoken_voice(segments: Sequence[SpeechSegment], seed: int) -> NeutralVoice:
    """The voice of the first Mandarin speaker, which all the others are moved to."""
    return fit_neutral_voice([_sample(_full_band(segments))], np.random.default_rng(seed), rounds=1)


def in_voice(banks: Banks, voice: NeutralVoice) -> Banks:
    """With each speaker's timbre taken out."""
    return {
        language: [_neutral(_full_band(takes), voice) for takes in speakers] for language, speakers in banks.items()
    }


def assemble_singers(banks: Banks, languages: Collection[str], manner: Manner, seed: int) -> SingerSet:
    """A singer for each of `languages`. The neutral voice is the Mandarin one's: what the networks will sing."""
    spoken = spoken_voice(banks["zh"][0], seed)
    neutral = in_voice(banks, spoken)
    templates = _templates(neutral)
    words = WORDS | {"zh": spoken_syllables([segment for speaker in neutral["zh"] for segment in speaker])}
    singers = {
        language: RenderedSinger(language, templates[language], words[language], manner) for language in languages
    }
    sung = WorldFrames.join([singers["zh"].phrase(seed, number)[1] for number in range(_PHRASES_PER_VOICE)])
    voice = replace(fit_neutral_voice([sung], np.random.default_rng(seed), rounds=1), tract=spoken.tract)
    return SingerSet(voice, singers, neutral)


def _templates(banks: Banks) -> dict[str, Templates]:
    def pooled(languages: Collection[str]) -> Templates:
        return Templates([segment for language in languages for speaker in banks[language] for segment in speaker])

    templates = {language: pooled([language]) for language in banks if language not in IPA_LANGUAGES}
    mandarin = templates["zh"]
    # Alone, "e" is spoken far back and heard as "o". Songs mostly have it in 的 and 了, nearer to the vowel of "en".
    if mandarin.instances["zh_e"] and mandarin.instances["zh_en"]:
        mandarin.move_vowel("zh_e", (mandarin.shape_of("zh_e") + mandarin.shape_of("zh_en", 0.25)) / 2)
    if sharing := [language for language in IPA_LANGUAGES if language in banks]:
        shared = pooled(sharing)
        for name, source in (entry.split("=") for entry in _BORROWED.split()):
            shared.borrow(f"{IPA}_{name}", templates[source[:2]], source)
        templates |= dict.fromkeys(IPA_LANGUAGES, shared)
    for language_templates in templates.values():
        language_templates.borrow(HUM, mandarin, "zh_m")
    return templates


def _full_band(segments: Sequence[SpeechSegment]) -> list[SpeechSegment]:
    """MP3s and 16 kHz files end below 12 kHz. Their top is filled in, or a prompt's timbre would have to undo it."""
    band = top_band(_sample(segments))
    return [replace(segment, frames=filled_above(segment.frames, band)) for segment in segments]


def _sample(segments: Sequence[SpeechSegment]) -> WorldFrames:
    return WorldFrames.join([segment.frames for segment in segments[:: len(segments) // _SEGMENTS_PER_TIMBRE + 1]])


def _neutral(segments: Sequence[SpeechSegment], voice: NeutralVoice) -> list[SpeechSegment]:
    timbre = voice.measure(_sample(segments))
    changed = []
    for segment in segments:
        neutral = remove_timbre(segment.frames, timbre)
        envelope = neutral.shape_db + (neutral.level_db - level_db(neutral.shape_db))[:, None]
        frames = WorldFrames(neutral.f0_hz, envelope, np.minimum(neutral.aperiodicity_db, 0))
        changed.append(replace(segment, frames=frames))
    return changed


def spoken_languages(sung: Collection[str]) -> list[str]:
    """The languages besides Mandarin whose speech is needed to sing these. The five of IPA_LANGUAGES pool theirs."""
    if set(sung) & set(IPA_LANGUAGES):
        return ["en", "ja", "it", "es", "fr"]
    return [language for language in ("en", "ja") if language in sung]
