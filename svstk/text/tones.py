"""Mandarin tones, as spoken: read in context, with the sandhi inside each word."""

import re
import unicodedata
from collections.abc import Sequence

from svstk.text.mandarin import pinyin_syllable, simplified
from svstk.text.phonemes import Syllable

LEVEL_TONE = "1"  # for pinyin written without one: a sung note is level
_MARKS = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0300": "4"}
_NUMERALS = "零一二三四五六七八九十"
_CITATION = {("一", "yi"): "yi1", ("不", "bu"): "bu4"}
_FULL_ER = ("女儿", "老儿", "男儿", "少儿", "小儿")


def toned_readings(characters: str, sung: Sequence[Syllable] = (), *, sandhi: bool = True) -> list[str]:
    """Numbered pinyin, one per character; "" where none is known. What was `sung` wins over what is guessed."""
    words = _words(simplified(characters))
    readings = [reading for word in words for reading in _dictionary_readings(word)]
    for index, syllable in enumerate(sung):
        readings[index] = _as_sung(characters[index], readings[index], syllable)
    if not sandhi:  # the dictionary has some already
        return [
            _CITATION.get((character, reading[:-1]), reading)
            for character, reading in zip(characters, readings, strict=True)
        ]
    remaining = iter(readings)
    return [reading for word in words for reading in _with_sandhi(word, [next(remaining) for _ in word])]


def written_tones(pinyin: str, syllables: Sequence[Syllable]) -> list[str]:
    """Numbered pinyin for the `syllables` of a word written in pinyin, with tone marks, numbers or neither."""
    signs = re.findall(f"[0-5{''.join(_MARKS)}]", unicodedata.normalize("NFD", pinyin))
    tones = [_MARKS.get(sign, sign.replace("0", "5")) for sign in signs]
    tones = tones if len(tones) == len(syllables) else [LEVEL_TONE] * len(syllables)
    return [_spelling(syllable) + tone for syllable, tone in zip(syllables, tones, strict=True)]


def _spelling(syllable: Syllable) -> str:
    return "".join(phoneme.removeprefix("zh_") for phoneme in syllable.phonemes)


def _words(characters: str) -> list[str]:
    """Segments the text for tone sandhi. 一 and 不 join the word after them, and 儿 the word before."""
    import rjieba

    words: list[str] = []
    for word in rjieba.cut(characters):
        if len(words) > 1 and words[-1] == "一" and words[-2] == word:
            words[-2:] = [f"{word}一{word}"]
        elif words and (words[-1] in ("一", "不") or word == "儿"):
            words[-1] += word
        else:
            words.append(word)
    return words


def _dictionary_readings(word: str) -> list[str]:
    from pypinyin import Style, lazy_pinyin

    return lazy_pinyin(word, Style.TONE3, errors=lambda unknown: [""] * len(unknown), neutral_tone_with_five=True)  # type: ignore[arg-type, return-value]


def _as_sung(character: str, guess: str, syllable: Syllable) -> str:
    from pypinyin import Style, pinyin

    known = [guess, *pinyin(character, Style.TONE3, heteronym=True, neutral_tone_with_five=True)[0]]
    fitting = (reading for reading in known if reading[-1:].isdigit() and pinyin_syllable(reading) == syllable)
    return next(fitting, _spelling(syllable) + (guess[-1:] or LEVEL_TONE))


def _with_sandhi(word: str, readings: list[str]) -> list[str]:
    tones = [reading[-1:] for reading in readings]
    spoken = []
    for index, (character, reading) in enumerate(zip(word, readings, strict=True)):
        tone = tones[index]
        following = "".join(tones[index + 1 : index + 2])
        if tone == following == "3":
            tone = "2"
        elif character == "不" and reading[:-1] == "bu":
            tone = "5" if (len(word), index) == (3, 1) else "2" if following == "4" else "4"
        elif character == "一" and reading[:-1] == "yi":
            tone = _tone_of_one(word, index, following)
        elif character == "儿" and 0 < index == len(word) - 1 and not word.endswith(_FULL_ER):
            tone = "5"
        spoken.append(reading and reading[:-1] + tone)
    return spoken


def _tone_of_one(word: str, index: int, following: str) -> str:
    before = word[:index][-1:]
    after = word[index + 1 : index + 2]
    if before and before == after and before not in _NUMERALS:
        return "5"
    is_counted = not after or after in _NUMERALS + "月日号" or (before and before in _NUMERALS + "第百千万")
    return "1" if is_counted else "2" if following in ("4", "5") else "4"
