"""GRPO's four rewards, each from 0 to 1. They use svstk's recognizer and analysis, and no model that a metric uses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svstk.audio.pitch import hz_to_midi
from svstk.audio.world import WorldFrames, level_db
from svstk.codecs.base import Clip, Features
from svstk.codecs.world.timbre import plain_timbre, smooth_spectrum
from svstk.text.phonemes import PHONEME_IDS, SILENCE
from svstk.transcription.hmm_alignment import viterbi
from svstk.transcription.recognizer import PhonemePosteriors, PhonemeRecognizer, recognize

from .lyrics import labelled_sentences

NAMES = ("words", "melody", "voice", "quality")
_TIMBRE = plain_timbre(-20.0)
_COLOUR_ORDERS = 12
_COLOUR_REACH_DB = 6.0
_JUMP_SEMITONES = 0.7  # in 10 ms: faster than a voice glides


@dataclass(frozen=True)
class Rewards:
    features: Features
    recognizer: PhonemeRecognizer

    def __call__(self, candidates: Sequence[np.ndarray], source: np.ndarray, aligned: np.ndarray) -> np.ndarray:
        """[G, NAMES] for feature frames that should have the source's melody and voice, and its labels' words."""
        truth = self.features.decode(source, _TIMBRE)
        timbre = self.recognizer.voice.measure(truth.frames[::4])
        lyrics = [
            number for sentence in labelled_sentences(aligned, at_pauses=False) for number in sentence.phoneme_ids
        ]
        clips = (self.features.decode(frames, _TIMBRE) for frames in candidates)
        return np.array([_score(clip, recognize(self.recognizer, clip, timbre), truth, lyrics) for clip in clips])


def _score(clip: Clip, posteriors: PhonemePosteriors, truth: Clip, lyrics: list[int]) -> list[float]:
    return [
        word_reward(posteriors, lyrics),
        melody_reward(clip.frames.f0_hz, truth.frames.f0_hz),
        voice_reward(clip.frames, truth.frames),
        quality_reward(posteriors, clip.frames.f0_hz),
    ]


def word_reward(posteriors: PhonemePosteriors, lyrics: Sequence[int]) -> float:
    """How surely each phoneme is recognised in its turn. A phoneme counts the same however long it lasts."""
    if not 0 < len(lyrics) <= len(posteriors):
        return 0.0
    # A pause may fall inside any phoneme's turn, and earns it nothing.
    scores = posteriors.phonemes[:, lyrics]
    path = viterbi(np.maximum(scores, posteriors.phonemes[:, [PHONEME_IDS[SILENCE]]]))
    is_sung = posteriors.kinds.argmax(axis=1) >= 2
    sureness = np.exp(scores[np.arange(len(path)), path] / 2) * is_sung
    return float(np.mean(np.bincount(path, sureness) / np.maximum(np.bincount(path, is_sung), 1)))


def melody_reward(f0_hz: np.ndarray, source_hz: np.ndarray) -> float:
    """Nearness of two [T] pitch tracks where either is voiced. A frame with just one voiced earns nothing."""
    errors = np.abs(hz_to_midi(f0_hz) - hz_to_midi(source_hz))[(f0_hz > 0) | (source_hz > 0)]
    return float(np.exp(-errors).mean()) if len(errors) else 1.0


def voice_reward(frames: WorldFrames, source: WorldFrames) -> float:
    """Nearness of the broad mean spectra of the voiced frames."""
    voiced = [side.envelope_db[side.f0_hz > 0] for side in (frames, source)]
    if not all(map(len, voiced)):
        return 0.0
    ours, theirs = ((rows - level_db(rows)[:, None]).mean(axis=0) for rows in voiced)
    return float(np.exp(-smooth_spectrum(ours - theirs, _COLOUR_ORDERS).std() / _COLOUR_REACH_DB))


def quality_reward(posteriors: PhonemePosteriors, f0_hz: np.ndarray) -> float:
    """Half for sounds that are clearly some phoneme, and half for a [T] pitch that neither jumps nor flickers."""
    is_sung = posteriors.kinds.argmax(axis=1) >= 2
    is_voiced = f0_hz > 0
    if not is_sung.any() or not is_voiced.any():
        return 0.0
    breaks = np.count_nonzero(np.abs(np.diff(hz_to_midi(f0_hz))) > _JUMP_SEMITONES) / np.count_nonzero(is_voiced)
    return float(np.exp(posteriors.phonemes[is_sung].max(axis=1) / 2).mean() + np.exp(-5 * breaks)) / 2
