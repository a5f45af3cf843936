"""Kana to syllables."""

import re
import unicodedata

from svstk.text.phonemes import Syllable

KANA = "ぁ-ゖァ-ヺー"
LONG_MARK = "ー"
_ROWS = {
    "": "あいうえお", "k": "かきくけこ", "g": "がぎぐげご", "s": "さしすせそ", "z": "ざじずぜぞ", "t": "たちつてと",
    "d": "だぢづでど", "n": "なにぬねの", "h": "はひふへほ", "b": "ばびぶべぼ", "p": "ぱぴぷぺぽ", "m": "まみむめも",
    "r": "らりるれろ", "y": "や・ゆ・よ", "w": "わ・・・・",
}  # fmt: skip
_MORAS = {
    kana: (consonant, vowel)
    for consonant, row in _ROWS.items()
    for kana, vowel in zip(row, "aiueo", strict=True)
    if kana != "・"
} | {
    "し": ("sh", "i"), "じ": ("j", "i"), "ち": ("ch", "i"), "つ": ("ts", "u"), "ぢ": ("j", "i"), "づ": ("z", "u"),
    "ふ": ("f", "u"), "ゔ": ("v", "u"), "ゐ": ("", "i"), "ゑ": ("", "e"), "を": ("", "o"), "ん": ("", "N"),
    "ゕ": ("k", "a"), "ゖ": ("k", "e"),
}  # fmt: skip
_SMALL = {"ぁ": "a", "ぃ": "i", "ぅ": "u", "ぇ": "e", "ぉ": "o", "ゃ": "a", "ゅ": "u", "ょ": "o", "ゎ": "a"}
_PALATAL = "ゃゅょ"
_ROMAJI = re.compile(
    r"(?:(?P<doubled>[kstp])(?=(?P=doubled)|ch))?(?P<consonant>[kgnhbpmrstz]y|sh|ch|ts|[kgszjtdnhfbpmyrwv])?"
    r"(?P<vowel>[aiueo])|n'?"
)
_KUNREI = {"si": "sh", "zi": "j", "ti": "ch", "tu": "ts", "hu": "f", "sy": "sh", "zy": "j", "ty": "ch"}


def kana_syllables(text: str) -> list[Syllable] | None:
    """The moras of hiragana or katakana. ー lengthens and っ closes the one before. None if anything is not kana."""
    moras: list[tuple[tuple[str, ...], str, tuple[str, ...]]] = []
    opening: tuple[str, ...] = ()
    for character in unicodedata.normalize("NFKC", text):
        kana = chr(ord(character) - 0x60) if "ァ" <= character <= "ヶ" else character
        if kana in _MORAS:
            consonant, vowel = _MORAS[kana]
            moras.append((opening + ((consonant,) if consonant else ()), vowel, ()))
            opening = ()
        elif kana in _SMALL:
            if moras:
                moras.extend(_with_small_kana(*moras.pop()[:2], kana))
            else:
                moras.append((("y",) if kana in _PALATAL else (), _SMALL[kana], ()))
        elif kana == "っ":
            if moras:
                moras.append((*moras.pop()[:2], ("cl",)))
            else:
                opening = ("cl",)
        elif kana != LONG_MARK:
            return None
    if opening:
        moras.append(((), "cl", ()))
    return [Syllable(_prefixed(onset), f"ja_{vowel}", _prefixed(coda)) for onset, vowel, coda in moras]


def romaji_syllables(word: str) -> list[Syllable] | None:
    """Hepburn or Kunrei spelling; None if the word is not romaji."""
    moras = list(_ROMAJI.finditer(word.lower()))
    if not moras or sum(len(mora[0]) for mora in moras) != len(word):
        return None
    syllables = []
    for mora in moras:
        consonant = mora["consonant"] or ""
        vowel = mora["vowel"] or "N"
        consonant = _KUNREI.get(consonant + vowel, _KUNREI.get(consonant, consonant))
        onset = (("cl",) if mora["doubled"] else ()) + ((consonant,) if consonant else ())
        syllables.append(Syllable(_prefixed(onset), f"ja_{vowel}"))
    return syllables


def _with_small_kana(onset: tuple[str, ...], vowel: str, kana: str) -> list[tuple[tuple[str, ...], str, tuple[()]]]:
    new_vowel = _SMALL[kana]
    last = onset[-1] if onset else ""
    if new_vowel == vowel and kana not in _PALATAL:
        return [(onset, vowel, ())]
    if last in ("sh", "j", "ch"):
        return [(onset, new_vowel, ())]
    if kana in _PALATAL or vowel == "i":
        glided = (*onset[:-1], last + "y") if last in tuple("kgnhbpmr") else (*onset, "y")
        return [(glided, new_vowel, ())]
    if vowel == "u" and last in ("", "k", "g"):
        return [((*onset, "w"), new_vowel, ())]
    if last in ("f", "v", "t", "d", "ts", "s", "z"):
        return [(onset, new_vowel, ())]
    return [(onset, vowel, ()), ((), new_vowel, ())]


def _prefixed(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"ja_{name}" for name in names)
