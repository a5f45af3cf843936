"""Words in Latin letters: English, pinyin or romaji, told apart by the words around them."""

import re
from collections.abc import Sequence

from svstk.text import english
from svstk.text.japanese import romaji_syllables
from svstk.text.mandarin import pinyin_syllable, split_pinyin
from svstk.text.phonemes import Syllable

_NEIGHBOURS = 4
_MIN_ROMAJI_WORDS = 4
_LEAST_MORA_SHARE = 0.75  # of words that are one mora each
_FOREIGN_SHARE = 0.25
_FOREIGN_WORDS = 5


def choose_languages(
    words: Sequence[str], runs: Sequence[int], forced: str | None, has_kana: bool = False
) -> list[str]:
    """A language for each word. Words of one run stand together, with no characters or kana between them."""
    counts = [len(romaji_syllables(word) or ()) for word in words]
    are_moras = all(counts) and counts.count(1) >= _LEAST_MORA_SHARE * len(words)
    is_enough = len(words) >= _MIN_ROMAJI_WORDS and not all(map(pinyin_syllable, words))
    if forced is None and are_moras and (is_enough or has_kana):
        forced = "ja"
    if forced == "ja":
        return ["ja" if romaji_syllables(word) else "en" for word in words]
    if forced is not None:
        return ["zh" if split_pinyin(word) and (forced == "zh" or is_toned(word)) else "en" for word in words]
    leanings = [_leaning(word) for word in words]
    overall = sum(leanings)
    languages = []
    for index, word in enumerate(words):
        near = range(max(index - _NEIGHBOURS, 0), min(index + _NEIGHBOURS + 1, len(words)))
        local = sum(
            leanings[other] / abs(other - index) for other in near if other != index and runs[other] == runs[index]
        )
        is_alone = all(runs[other] != runs[index] for other in near if other != index)
        context = local or (0 if is_alone else overall)
        if pinyin_syllable(word):
            is_pinyin = is_toned(word) or context + 0.6 * leanings[index] >= 0
        else:
            is_pinyin = bool(split_pinyin(word)) and not english.is_in_dictionary(word) and context >= 0
        languages.append("zh" if is_pinyin else "en")
    return languages


def is_toned(word: str) -> bool:
    return re.search("[0-5āēīōūǖáéíóúǘǎěǐǒǔǚàèìòùǜü]", word) is not None


def _leaning(word: str) -> float:
    """Evidence for the word's language: above 0 for pinyin, below 0 for English."""
    if not split_pinyin(word):
        return -1.0
    if english.is_in_dictionary(word) and not re.match("(?i)zh|x|q[^u]|z[aiu]|[dljt]ia", word):
        return 0.1 if pinyin_syllable(word) else -1.0  # CMUdict also lists many Chinese names
    return 1.0


def piece_syllables(pieces: Sequence[str], language: str) -> list[list[Syllable]] | None:
    """The syllables of a word, shared among the pieces that it is written in; None if it cannot be pronounced."""
    if language != "en":
        read = split_pinyin if language == "zh" else romaji_syllables
        each = [read(piece) or [] for piece in pieces]
        if all(each):
            return each
    word = "".join(pieces)
    syllables = (
        english.word_syllables(word, len(pieces) if len(pieces) > 1 else None) if language == "en" else read(word)
    )
    if not syllables:
        return None
    if len(syllables) < len(pieces) and pieces[-1].lower() in ("ed", "èd", "éd") and len(syllables[-1].coda) > 1:
        *coda, last, _ = syllables[-1].coda  # bless-ed
        syllables[-1:] = [
            Syllable(syllables[-1].onset, syllables[-1].nucleus, tuple(coda)),
            Syllable((last,), "en_ih", ("en_d",)),
        ]
    return shared_among(syllables, pieces)


def shared_among(syllables: list[Syllable], pieces: Sequence[str]) -> list[list[Syllable]]:
    """One syllable for each piece, and any more for the pieces with most vowels."""
    counts = [1] * len(pieces)
    room = [len(re.findall("[aeiouy]+(?<!e$)|e(?=.)", piece.lower())) for piece in pieces]
    for _ in range(len(syllables) - len(pieces)):
        counts[max(range(len(pieces)), key=lambda index: room[index] - counts[index])] += 1
    starts = [sum(counts[:index]) for index in range(len(pieces))]
    return [syllables[start : start + count] for start, count in zip(starts, counts, strict=True)]


def looks_foreign(english_words: Sequence[str]) -> bool:
    distinct = {word.lower() for word in english_words}
    unknown = sum(not english.is_in_dictionary(word) for word in distinct)
    return unknown >= _FOREIGN_WORDS and unknown > _FOREIGN_SHARE * len(distinct)
