"""Speech in hundreds of invented voices, each with its own height, intonation and timbre.

Nothing in the text tells a network how high a phrase lies, so it learns to take that from the prompt, as MaskGCT did.
"""

from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.pitch import STEP_SEC, fill_unvoiced, hz_to_midi, midi_to_hz
from svstk.audio.world import WorldFrames
from svstk.codecs.base import AnalysedClip, Clip, Timbre, Tokenizers
from svstk.codecs.world.timbre import apply_timbre, remove_timbre
from svstk.corpora.records import NoteSpan, PhonemeSpan, Utterance
from svstk.dataset.extract import token_item
from svstk.dataset.shards import TokenItem
from svstk.synthetic.augmented import likely_warp, random_timbre
from svstk.synthetic.corpus import RENDERED_TIMBRE
from svstk.synthetic.speech import Speaker
from svstk.text.phonemes import VOWELS

_PHRASES_PER_SPEAKER = 4
_HEIGHTS_MIDI = (39.0, 80.0)
_INTONATIONS = (0.1, 1.0)  # times the recording's own
_MOST_DRAWL = 5.0  # times a vowel's length. Without slow speech, a held note would be unlike all that was heard


@dataclass(frozen=True)
class InventedSpeaker:
    height_midi: float
    intonation: float
    timbre: Timbre

    @staticmethod
    def named(name: str) -> "InventedSpeaker":
        rng = np.random.default_rng(list(name.encode()))
        height = rng.uniform(*_HEIGHTS_MIDI)
        return InventedSpeaker(
            height, rng.uniform(*_INTONATIONS), random_timbre(likely_warp(height, rng.normal()), rng)
        )

    def coloured(self, frames: WorldFrames) -> WorldFrames:
        """From the neutral voice."""
        return apply_timbre(remove_timbre(frames, RENDERED_TIMBRE), self.timbre)


@dataclass(frozen=True)
class ManySpeakers:
    speaker: Speaker

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        """The frames are still in the neutral voice's timbre. The labels have no notes."""
        labels, frames = self.speaker.phrase(seed, number)
        name = f"speaker_{self.speaker.language}_{number // _PHRASES_PER_SPEAKER}"
        voice = InventedSpeaker.named(name)
        rng = np.random.default_rng([seed, number, *name.encode()])
        edges = np.array([0, *(round(span.end_sec / STEP_SEC) for span in labels.phonemes)])
        is_vowel = np.array([span.phoneme in VOWELS for span in labels.phonemes])
        drawl = (_MOST_DRAWL ** rng.random()) ** (is_vowel * rng.uniform(0.5, 1, len(is_vowel)))
        new_edges = np.append(0, np.cumsum(np.round(np.diff(edges) * drawl)))
        places = np.interp(np.arange(new_edges[-1]), new_edges, edges)
        slowed = frames[np.minimum(places.astype(int), len(frames) - 1)]
        is_voiced = frames.f0_hz > 0
        pitch = fill_unvoiced(hz_to_midi(frames.f0_hz), is_voiced)
        tune = np.clip(pitch - np.median(pitch), -7, 7) * voice.intonation
        f0_hz = midi_to_hz(voice.height_midi + np.interp(places, np.arange(len(tune)), tune)) * (slowed.f0_hz > 0)
        phonemes = tuple(
            PhonemeSpan(span.phoneme, end * STEP_SEC)
            for span, end in zip(labels.phonemes, new_edges[1:].tolist(), strict=True)
        )
        spoken = replace(labels, singer=name, phonemes=phonemes, notes=(NoteSpan(0, phonemes[-1].end_sec),))
        return spoken, replace(slowed, f0_hz=f0_hz)


def spoken_item(tokenizers: Tokenizers, labels: Utterance, clip: Clip, _neutral: Timbre) -> TokenItem:
    """A phrase of `ManySpeakers`, tokenized in its speaker's timbre."""
    voice = InventedSpeaker.named(labels.singer)
    return token_item(tokenizers, labels, AnalysedClip(voice.coloured(clip.frames)), voice.timbre)
