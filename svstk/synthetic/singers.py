"""One rendered singer per language, all with the same neutral voice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.world import BAND_HZ, WorldFrames, level_db
from svstk.codecs.world.timbre import NeutralVoice, fit_neutral_voice, remove_timbre
from svstk.corpora.records import Utterance
from svstk.inference.durations import time_phonemes
from svstk.synthetic.melodies import DrawWord, random_line
from svstk.synthetic.rendering import render
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.synthetic.templates import Templates
from svstk.synthetic.vocabulary import english_word, spoken_syllables

Banks = Mapping[str, Sequence[Sequence[SpeechSegment]]]  # by language, the takes of each speaker
LOWEST = 38
HIGHEST = 87
_SPAN = 17
_SEGMENTS_PER_TIMBRE = 300
_PHRASES_PER_VOICE = 80
_CLIFF_DB = 16.0
_TOP_DB_PER_HZ = -0.004


@dataclass(frozen=True)
class RenderedSinger:
    language: str
    templates: Templates
    draw_word: DrawWord

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        rng = np.random.default_rng([seed, number, *self.language.encode()])
        lowest = int(rng.integers(LOWEST - 4, HIGHEST - _SPAN + 5))
        pitches = {"lowest": max(lowest, LOWEST), "highest": min(lowest + _SPAN, HIGHEST)}
        notes, syllables = random_line(rng, self.draw_word, seconds=rng.uniform(2.5, 7.0), **pitches)
        timed = time_phonemes(notes, syllables, pace=np.exp(rng.normal(0, 0.15)))
        name = f"{self.language}_{number:06d}"
        singer = f"rendered_{self.language}"
        utterance = Utterance(name, "rendered", singer, name, "", "", timed.phonemes, timed.notes)
        return utterance, render(timed, self.templates)


@dataclass(frozen=True)
class SingerSet:
    voice: NeutralVoice
    singers: dict[str, RenderedSinger]
    segments: Banks  # in the neutral voice, with a usual loudness of 0 dB


def assemble_singers(banks: Banks, seed: int) -> SingerSet:
    """The neutral voice is the first Mandarin speaker's as she is rendered: what the networks will sing."""
    rng = np.random.default_rng(seed)
    banks = {language: [_full_band(segments) for segments in speakers] for language, speakers in banks.items()}
    spoken = fit_neutral_voice([_sample(banks["zh"][0])], rng, rounds=1)
    neutral = {language: [_neutral(segments, spoken) for segments in speakers] for language, speakers in banks.items()}
    singers = {language: _singer(language, speakers) for language, speakers in neutral.items()}
    mandarin = singers["zh"].templates
    # Alone, "e" is spoken far back and heard as "o". Songs mostly have it in 的 and 了, nearer to the vowel of "en".
    if mandarin.instances["zh_e"] and mandarin.instances["zh_en"]:
        mandarin.move_vowel("zh_e", (mandarin.shape_of("zh_e") + mandarin.shape_of("zh_en", 0.25)) / 2)
    sung = WorldFrames.join([singers["zh"].phrase(seed, number)[1] for number in range(_PHRASES_PER_VOICE)])
    voice = replace(fit_neutral_voice([sung], rng, rounds=1), tract=spoken.tract)
    if "ja" in singers:  # PJS's singer has an "a" so far forward that in the neutral voice it is heard as "e"
        singers["ja"].templates.move_vowel("ja_a", mandarin.shape_of("zh_a"))
    return SingerSet(voice, singers, neutral)


def _full_band(segments: Sequence[SpeechSegment]) -> list[SpeechSegment]:
    """MP3s and 16 kHz files end below 12 kHz. Their top is filled in, or a prompt's timbre would have to undo it."""
    sample = _sample(segments)
    levels = level_db(sample.envelope_db)
    mean = sample.envelope_db[levels > np.percentile(levels, 70)].mean(axis=0)
    cliffs = np.flatnonzero((mean[:-3] - mean[3:] > _CLIFF_DB) & (BAND_HZ[:-3] > 6000))
    if not len(cliffs):
        return list(segments)
    bands = np.minimum(np.arange(len(BAND_HZ)), cliffs[0])
    slope = (_TOP_DB_PER_HZ * (BAND_HZ - BAND_HZ[bands])).astype(np.float32)
    return [
        replace(segment, frames=replace(segment.frames, envelope_db=segment.frames.envelope_db[:, bands] + slope))
        for segment in segments
    ]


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


def _singer(language: str, speakers: Sequence[Sequence[SpeechSegment]]) -> RenderedSinger:
    segments = [segment for speaker in speakers for segment in speaker]
    return RenderedSinger(
        language, Templates(segments), english_word if language == "en" else spoken_syllables(segments)
    )
