"""Random words for each language. They mean nothing: the aim is every phoneme beside every other."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from svstk.synthetic.melodies import DrawWord
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.text import english
from svstk.text.phonemes import PAUSES, VOWELS, Syllable

_FLATTENING = 0.5  # rare syllables are drawn more often than they were spoken
_COMMON_SHARE = 0.45
# A dictionary lists each word once, so the sounds of these would be rare: "th" above all.
_COMMON_WORDS = (
    "the the the a and and of to in is I you you we my your that this with they them there then for on all are was be "
    "it not but so what when where how why will would could should do no now oh our out up down love like one see say "
    "know go come time day night light heart way through think thing nothing other mother measure joy boy good look "
    "here hear fire high home old world young long sing song little never ever over away again eyes by me he she her"
)


def spoken_syllables(segments: Sequence[SpeechSegment]) -> DrawWord:
    """Draws from the Mandarin or Japanese syllables in the takes."""
    counts: Counter[Syllable] = Counter()
    for segment in segments:
        names = segment.phonemes
        for index in (index for index, name in enumerate(names) if name in VOWELS):
            has_onset = names[index - 1] not in VOWELS and names[index - 1] not in (*PAUSES, "ja_cl")
            counts[
                Syllable(
                    names[index - has_onset : index], names[index], (("ja_cl",) if names[index + 1] == "ja_cl" else ())
                )
            ] += 1
    odds = np.array(list(counts.values())) ** _FLATTENING
    return partial(_draw_syllable, list(counts), np.cumsum(odds / odds.sum()))


def _draw_syllable(syllables: list[Syllable], shares: np.ndarray, rng: np.random.Generator) -> list[Syllable]:
    return [syllables[min(int(np.searchsorted(shares, rng.random())), len(syllables) - 1)]]


@cache
def _short_words() -> list[tuple[str, list[str]]]:
    return [(word, sounds) for word, sounds in english.dictionary_entries() if word.isalpha() and 2 < len(word) < 8]


def english_entry(rng: np.random.Generator) -> tuple[str, list[Syllable]]:
    if rng.random() < _COMMON_SHARE:
        word = str(rng.choice(_COMMON_WORDS.split()))
        return word, english.word_syllables(word) or []
    word, sounds = _short_words()[rng.integers(len(_short_words()))]
    return word, english.syllabify(sounds)


def english_word(rng: np.random.Generator) -> list[Syllable]:
    return english_entry(rng)[1]
