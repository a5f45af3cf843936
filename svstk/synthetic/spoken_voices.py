"""A voice as the words that it has said, from which any run of them can be taken."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.pitch import hz_to_midi
from svstk.audio.world import WorldFrames
from svstk.codecs.base import Timbre
from svstk.codecs.world.timbre import NeutralVoice, apply_timbre, remove_timbre
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.synthetic.takes import sample_of, words_of
from svstk.synthetic.vocabulary import phonemes_of
from svstk.text.phonemes import SOUNDS, VOWELS, Syllable

_LEAST_VOICED = 0.7  # of the vowels of a word that was said alone. Mandarin's third tone creaks


@dataclass(frozen=True)
class SpokenWord:
    syllables: list[Syllable]
    frames: WorldFrames
    ends: np.ndarray  # [P] of its phonemes, in frames

    def spans(self) -> list[tuple[str, slice]]:
        starts = [0, *self.ends[:-1]]
        return list(zip(phonemes_of([self.syllables]), map(slice, starts, self.ends), strict=True))

    def converted(self, own: Timbre, other: Timbre) -> "SpokenWord":
        """As a voice of another timbre might say it."""
        envelope_db = apply_timbre(remove_timbre(self.frames, own), other).envelope_db
        return replace(self, frames=replace(self.frames, envelope_db=envelope_db))


@dataclass(frozen=True)
class SpokenVoice:
    name: str
    language: str
    words: list[SpokenWord]  # those of one take stay in their order
    timbre: Timbre
    median_midi: float

    @staticmethod
    def of(name: str, language: str, takes: Sequence[SpeechSegment], neutral: NeutralVoice) -> "SpokenVoice":
        order = np.random.default_rng(list(name.encode())).permutation(len(takes))  # word lists are alphabetical
        words = [word for place in order for word in _words(takes[place])]
        sample = sample_of(takes)
        median_midi = float(np.median(hz_to_midi(sample.f0_hz[sample.f0_hz > 0])))
        return SpokenVoice(name, language, words, neutral.measure(sample), median_midi)


def _words(take: SpeechSegment) -> Iterator[SpokenWord]:
    said = words_of(take)
    is_vowel = np.repeat([name in VOWELS for name in take.phonemes], np.diff(take.ends, prepend=0))
    if len(said) == 1 and np.mean(take.frames.f0_hz[is_vowel] > 0) < _LEAST_VOICED:
        return
    first = 0
    for syllables in said:
        last = first + len(phonemes_of([syllables]))
        start = take.ends[first]
        yield SpokenWord(syllables, take.frames[start : take.ends[last]], take.ends[first + 1 : last + 1] - start)
        first = last


def run_of(words: Sequence[SpokenWord], start: int, syllables: int) -> list[SpokenWord]:
    """The words from `start` on, up to so many syllables. The first follows the last, and none comes twice."""
    run = []
    for step in range(len(words)):
        run.append(words[(start + step) % len(words)])
        syllables -= len(run[-1].syllables)
        if syllables <= 0:
            break
    return run


def hum_from(words: Sequence[SpokenWord], language: str) -> SpokenWord | None:
    """The longest m or n in the words, as a word of its own."""
    nasals = [word.frames[span] for word in words for name, span in word.spans() if SOUNDS[name][1] in ("m", "n")]
    if not nasals:
        return None
    frames = max(nasals, key=len)
    return SpokenWord([Syllable((), f"{language}_hum")], frames, np.array([len(frames)]))
