"""Lyrics as words, for a base that reads text in its own way."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from svstk.errors import SvstkError
from svstk.text import english, letters
from svstk.text.mandarin import HAN, is_han, split_pinyin
from svstk.text.phonemes import Syllable
from svstk.text.tones import toned_readings, written_tones

_TOKEN = re.compile(
    f"(?P<han>[{HAN}]+)|(?P<latin>{english.WORD}(?:[0-5](?![0-9]))?)"
    r"|(?P<number>[$£]?[0-9]+(?:[.,][0-9]+)*(?:%|st|nd|rd|th)?)|(?P<mark>[,.?!:;…])|(?P<other>[^\W_])"
)
_MARKS = {"。": ".", "、": ",", "⋯": "…", "···": "…", "・・・": "…", "...": "…", "u:": "ü", "’": "'"}


@dataclass(frozen=True)
class Word:
    """A Chinese character, or a word in letters."""

    text: str
    language: str
    pinyin: tuple[str, ...] = ()  # numbered, for Mandarin
    punctuation: str = ""  # what follows it
    start_sec: float = 0.0
    end_sec: float = 0.0


@dataclass(frozen=True)
class SungWord:
    """A word whose syllables are settled, by a corpus's labels or by a score. Only its tones are still to be read."""

    text: str
    syllables: tuple[Syllable, ...]
    start_sec: float
    end_sec: float


def with_tones(sung: Sequence[SungWord], *, sandhi: bool = True) -> list[Word]:
    words = []
    for are_characters, grouped in groupby(sung, key=lambda word: is_han(word.text)):
        run = list(grouped)
        text = "".join(word.text for word in run)
        firsts = [word.syllables[0] for word in run]
        readings = iter(toned_readings(text, firsts, sandhi=sandhi) if are_characters else ())
        for word in run:
            language = word.syllables[0].nucleus.partition("_")[0]
            pinyin = [next(readings)] if are_characters else written_tones(word.text, word.syllables)
            words.append(
                Word(word.text, language, (tuple(pinyin) if language == "zh" else ()), "", word.start_sec, word.end_sec)
            )
    return words


def read_words(text: str, place: str, language: str | None = None) -> list[Word]:
    """Running text in characters, pinyin or English, such as the lyrics of a prompt. The words have no times."""
    tokens = [(match.lastgroup, match[0]) for match in _TOKEN.finditer(_normalised(text))]
    in_letters = {index: token for index, (kind, token) in enumerate(tokens) if kind == "latin"}
    runs = [index - position for position, index in enumerate(in_letters)]
    languages = dict(zip(in_letters, letters.choose_languages(list(in_letters.values()), runs, language), strict=True))
    words: list[Word] = []
    for index, (kind, token) in enumerate(tokens):
        readings = toned_readings(token) if kind == "han" else []
        if kind == "other" or "" in readings:
            unknown = token[readings.index("")] if readings else token
            raise SvstkError(f'{place}: no pronunciation for "{unknown}". Use Chinese characters, pinyin or English.')
        if kind == "han":
            words += [Word(character, "zh", (reading,)) for character, reading in zip(token, readings, strict=True)]
        elif kind == "mark":
            words[-1:] = [replace(word, punctuation=word.punctuation + token) for word in words[-1:]]
        elif re.fullmatch("[a-z]+[1-5]", token):
            words.append(Word(token, "zh", (token,)))
        elif languages.get(index) == "zh":
            words.append(Word(token, "zh", tuple(written_tones(token, split_pinyin(token) or []))))
        else:
            words.append(Word(token, "en"))
    if not words:
        raise SvstkError(f"{place}: there are no words in it. Write what is sung or said.")
    return words


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    for written, plain in _MARKS.items():
        text = text.replace(written, plain)
    if re.search(f"[{HAN}]", text) and re.search("(?<![A-Za-zü0-9])[0-9]", text):
        import cn2an

        text = re.sub("(?<![A-Za-zü0-9])[0-9][0-9./%]*年?", lambda match: cn2an.transform(match[0], "an2cn"), text)
    return text
