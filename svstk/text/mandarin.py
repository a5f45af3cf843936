"""Pinyin and Chinese characters to syllables."""

import re
import unicodedata
from functools import cache
from typing import Any

from svstk.text.phonemes import VOWELS, Syllable

HAN = "〇\u3400-\u4dbf\u4e00-\u9fff\U00020000-\U0002ffff"
INITIALS = ("zh", "ch", "sh", *"bpmfdtnlgkhjqxrzcs")
_SHORT_SPELLINGS = {"iu": "iou", "ui": "uei", "un": "uen", "ue": "ve"}
_HUMS = {"n": "en", "ng": "eng", "m": "en", "hm": "hen", "hng": "heng"}
# Which finals follow which initials; without this, English words such as "king" would pass for pinyin.
_FINALS_AFTER = {
    "b p": "a uo i u ai ei ao ou an en ang eng ie iao ian in iang ing",
    "m": "a uo e i u ai ei ao ou an en ang eng ie iao iou ian in ing",
    "f": "a uo u ei ou an en ang eng iao",
    "d t": "a e i u ai ei ao ou an en ang eng ong ia ie iao iou ian ing uo uei uan uen",
    "n l": "a o e i u v ai ei ao ou an en ang eng ong ia ie iao iou ian in iang ing uo uan uen ve",
    "g k h": "a e u ai ei ao ou an en ang eng ong ua uo uai uei uan uen uang",
    "j q x": "i v ia ie iao iou ian in iang ing iong ve van vn",
    "zh ch sh": "a e iii u ai ei ao ou an en ang eng ong ua uo uai uei uan uen uang",
    "r": "e iii u ao ou an en ang eng ong ua uo uei uan uen",
    "z c s": "a e ii u ai ei ao ou an en ang eng ong uo uei uan uen",
}
_ALLOWED = {initial: set(finals.split()) for initials, finals in _FINALS_AFTER.items() for initial in initials.split()}


def full_final(initial: str, final: str) -> str:
    """The final as it sounds, from its spelling after `initial`, which may be y, w or empty."""
    if initial in ("j", "q", "x", "y") and final.startswith("u"):
        final = "v" + final[1:]
    if initial == "y" and not final.startswith(("i", "v")):
        return "i" + final
    if initial == "w" and final != "u":
        return "u" + final
    if final == "i" and initial in ("z", "c", "s"):
        return "ii"
    if final == "i" and initial in ("zh", "ch", "sh", "r"):
        return "iii"
    if final == "o" and initial in ("b", "p", "m", "f"):
        return "uo"
    return _SHORT_SPELLINGS.get(final, final)


def pinyin_syllable(pinyin: str) -> Syllable | None:
    """One syllable, with or without tone marks or a tone number; None if it is not pinyin."""
    letters = unicodedata.normalize("NFD", pinyin.lower()).replace("u\u0308", "v").replace("u:", "v")
    letters = re.sub("[\u0300\u0301\u0304\u030c]|[0-5]$", "", letters)
    letters = _HUMS.get(letters, letters)
    initial = next((start for start in (*INITIALS, "y", "w") if letters.startswith(start)), "")
    spelt = letters[len(initial) :]
    final = full_final(initial, spelt)
    if not spelt or f"zh_{final}" not in VOWELS:
        return None
    if initial in _ALLOWED:
        return Syllable((f"zh_{initial}",), f"zh_{final}") if final in _ALLOWED[initial] else None
    return Syllable((), f"zh_{final}") if initial or final[0] in "aoe" else None


def split_pinyin(word: str) -> list[Syllable] | None:
    """The syllables of pinyin written without spaces, as in "nihao"; None if it is not pinyin."""
    readings: dict[int, list[Syllable]] = {len(word): []}  # of each ending of the word that is pinyin
    for start in reversed(range(len(word))):
        for end in range(min(start + 7, len(word)), start, -1):
            piece = word[start:end].lower().strip("'’")
            # Only a word's first syllable can open with a vowel, unless an apostrophe sets it off.
            is_possible = piece == word.lower() or (piece not in _HUMS and (not start or word[start] not in "aeo"))
            if end in readings and is_possible and (syllable := pinyin_syllable(piece)):
                readings[start] = [syllable, *readings[end]]
                break
    return readings.get(0) or None


def is_han(text: str) -> bool:
    return re.fullmatch(f"[{HAN}]+", text) is not None


def read_characters(characters: str) -> list[str]:
    """Toneless pinyin, one per character, each read in its context; "" where none is known."""
    from pypinyin import lazy_pinyin

    return lazy_pinyin(simplified(characters), errors=_no_readings)


def _no_readings(unknown: str) -> Any:
    return [""] * len(unknown)


def simplified(characters: str) -> str:
    """pypinyin knows its words in simplified characters only."""
    if len(characters.encode("gb2312", "ignore")) == 2 * len(characters):
        return characters
    converted = _converter().convert(characters)
    if len(converted) != len(characters):
        return characters
    # In Taiwan's standard 么 is another character; in lyrics it is the simplified 麼.
    return "".join(old if old == "么" else new for old, new in zip(characters, converted, strict=True))


@cache
def _converter() -> Any:
    from opencc import OpenCC

    return OpenCC("tw2s")


def all_readings(character: str) -> list[Syllable]:
    from pypinyin import Style, pinyin

    readings = pinyin(character, style=Style.NORMAL, heteronym=True)[0]
    return [syllable for reading in readings if (syllable := pinyin_syllable(reading))]
