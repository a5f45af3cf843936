"""Sentences said whole, each in one of many voices that keeps its own timbre. Their times are model-labelled."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_erosion

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import track_pitch
from svstk.audio.world import WorldFrames, analyze, filled_above, level_db, remeasured, top_band
from svstk.codecs.world.timbre import NeutralVoice, remove_timbre
from svstk.common.parallel import parallel_map
from svstk.synthetic import kokoro
from svstk.synthetic.speech_bank import SpeechSegment, aligned_segments
from svstk.synthetic.vocabulary import Sentence, phonemes_of, random_sentence
from svstk.text.phonemes import UNKNOWN, Syllable

_SYLLABLES_PER_TAKE = 12
_PAUSE_DB = -30.0  # against the take's loud frames
_KEPT_FRAMES = 6  # at each end of a pause: they hold a word's last breath, or the closure of its first stop
_MEASURED_TAKES = 60


def speak_takes(language: str, voice: Path, count: int, *, seed: int, jobs: int) -> list[SpeechSegment]:
    """Kokoro's untimed takes of random words."""
    rng = np.random.default_rng([seed, *f"{language} {voice.stem}".encode()])
    sentences = [random_sentence(language, _SYLLABLES_PER_TAKE, rng) for _ in range(count)]
    return list(parallel_map(partial(_speak, language, voice), sentences, jobs=jobs, title=voice.stem))


def _speak(language: str, voice: Path, words: Sentence) -> SpeechSegment:
    return untimed_take(kokoro.say(language, voice, words), words)


def untimed_take(samples: np.ndarray, words: Sentence) -> SpeechSegment:
    """Of [S] samples. It is named by its words: see `words_of`."""
    samples = np.pad(samples, SAMPLE_RATE // 20)
    frames = remeasured(samples, analyze(samples, track_pitch(samples, floor_hz=60, ceiling_hz=600)))
    name = json.dumps([[(each.onset, each.nucleus, each.coda) for each in word] for word in words])
    return SpeechSegment(name, frames, (UNKNOWN,), np.array([len(frames)]))


def words_of(take: SpeechSegment) -> Sentence:
    return [
        [Syllable(tuple(onset), nucleus, tuple(coda)) for onset, nucleus, coda in word]
        for word in json.loads(take.name)
    ]


def sample_of(takes: Sequence[SpeechSegment]) -> WorldFrames:
    """Enough of a voice to measure it."""
    return WorldFrames.join([take.frames for take in takes[:: len(takes) // _MEASURED_TAKES + 1]])


def timed_takes(voices: Mapping[str, Sequence[SpeechSegment]], neutral: NeutralVoice) -> dict[str, list[SpeechSegment]]:
    """One language's takes, by voice. A voice may have too few to time alone, so all are timed as the neutral one.

    The takes that fit their words worst are left out, and so is a voice that has no others.
    """
    takes = []
    recordings = []
    for name, own in voices.items():
        band = top_band(sample_of(own))
        own = [replace(take, frames=filled_above(_without_pauses(take.frames), band)) for take in own]
        timbre = neutral.measure(sample_of(own))
        for take in own:
            plain = remove_timbre(take.frames, timbre)
            envelope_db = plain.shape_db + (plain.level_db - level_db(plain.shape_db))[:, None]
            takes.append((name, take))
            recordings.append(replace(take.frames, envelope_db=envelope_db))
    texts = [phonemes_of(words_of(take)) for _, take in takes]
    timed: dict[str, list[SpeechSegment]] = {}
    for segment in aligned_segments([str(place) for place in range(len(takes))], recordings, texts):
        name, take = takes[int(segment.name)]
        timed.setdefault(name, []).append(replace(take, phonemes=segment.phonemes, ends=segment.ends))
    return timed


def _without_pauses(frames: WorldFrames) -> WorldFrames:
    """The aligner would give a pause to a phoneme."""
    level = level_db(frames.envelope_db)
    return frames[~binary_erosion(level < np.percentile(level, 95) + _PAUSE_DB, iterations=_KEPT_FRAMES)]
