"""Which language each word in Latin letters is in. A language that is read by rule is one module, and a line here."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from svstk.text import english, french, german, italian, latin, letters, spanish
from svstk.text.cantonese import jyutping_syllable, looks_like_jyutping, split_jyutping
from svstk.text.japanese import romaji_syllables
from svstk.text.mandarin import pinyin_syllable, split_pinyin
from svstk.text.spelling import Spoken, Written


class Language(Protocol):
    def evidence(self, word: str) -> float:
        """Above 0 if the word, in lower case, speaks for this language; below 0 if against it."""

    def pronounce(self, word: Written) -> Spoken | None:
        """None if it has a letter that the language lacks."""


BY_RULE: dict[str, Language] = {"de": german, "it": italian, "es": spanish, "fr": french, "la": latin}
_SWITCH_COST = 12.0  # so many words must speak for another language before a song is taken to change to it
_HEAD_START = 1.5  # of English, pinyin and romaji, which "la la la" is to stay in


def choose_languages(
    words: Sequence[str], runs: Sequence[int], forced: str | None, has_kana: bool = False
) -> list[str]:
    """A language for each word. Words of one run stand together, with no characters or kana between them."""
    if forced in BY_RULE:
        return [str(forced)] * len(words)
    if forced == "yue" or (forced is None and looks_like_jyutping(words)):
        # Without its tone, a word is Jyutping only if it is no English, or if no word is clearly English.
        is_mixed = not all(map(jyutping_syllable, words))
        return [
            "en" if not jyutping_syllable(w) or (is_mixed and english.is_in_dictionary(w)) else "yue" for w in words
        ]
    found = [None] * len(words) if forced else _stretches_by_rule([word.lower().replace("’", "'") for word in words])
    rest = [index for index, language in enumerate(found) if language is None]
    chosen = iter(letters.choose_languages([words[i] for i in rest], [runs[i] for i in rest], forced, has_kana))
    return [language or next(chosen) for language in found]


def _stretches_by_rule(words: Sequence[str]) -> list[str | None]:
    """The best path through the languages. None stands for English, pinyin and romaji."""
    names = [None, None, None, *BY_RULE]
    known = {word: _evidence(word) for word in set(words)}
    best = np.array([_HEAD_START * (name is None) for name in names])
    origins = []
    heard: set[str] = set()
    for word in words:
        origins.append(np.where(best >= best.max() - _SWITCH_COST, np.arange(len(names)), best.argmax()))
        # A word that is sung again and again, like "la", is no new evidence.
        best = np.maximum(best, best.max() - _SWITCH_COST) + known[word] * (0.25 if word in heard else 1)
        heard.add(word)
    path = [int(best.argmax())]
    for origin in reversed(origins[1:]):
        path.append(int(origin[path[-1]]))
    return [names[state] for state in reversed(path)][: len(words)]


def _evidence(word: str) -> np.ndarray:
    is_toned = letters.is_toned(word) and bool(split_pinyin(word))
    pinyin = 2.0 if pinyin_syllable(word) else 0.5 * is_toned - 0.3 if split_pinyin(word) else -3.0
    pinyin += _SWITCH_COST * word[-1].isdigit()  # only pinyin has tone numbers
    moras = len(romaji_syllables(word) or ())
    romaji = 1.5 if moras == 1 else -0.3 if moras else -3.0
    return np.array([english.evidence(word), pinyin, romaji, *(module.evidence(word) for module in BY_RULE.values())])


def word_syllables(word: Written, language: str) -> Spoken | None:
    """The syllables of a word, shared among the pieces that it is written in; None if it cannot be pronounced."""
    if language in BY_RULE:
        return BY_RULE[language].pronounce(word)
    if language == "yue":
        spoken = [split_jyutping(piece) or [] for piece in word.pieces]
        return spoken if all(spoken) else None
    return letters.piece_syllables(word.pieces, language, word.num_notes)
