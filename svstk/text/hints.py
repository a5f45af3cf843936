"""Readings that the user gives: in brackets after a word, or in a dictionary file."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import pairwise
from os import PathLike
from pathlib import Path

from svstk.common.files import read_text
from svstk.errors import SvstkError
from svstk.text import english
from svstk.text.cantonese import split_jyutping
from svstk.text.japanese import KANA, kana_syllables, romaji_syllables
from svstk.text.kanji import KANJI, spread_reading
from svstk.text.languages import word_syllables
from svstk.text.lyric_words import check_length
from svstk.text.mandarin import split_pinyin
from svstk.text.phonemes import IPA_LANGUAGES, SOUNDS, VOWELS, Syllable
from svstk.text.spelling import Written

Dictionary = Mapping[str, str]  # words in lower case, and their hints
_LONGEST_ENTRY = 12  # characters
# Other spellings of our phonemes' names.
_SAME = {
    "ɡ": "g",
    "ʏ": "y",
    "œ̃": "ɛ̃",
    "ɑ": "a",
    "ʀ": "ʁ",
    "ʧ": "tʃ",
    "ʤ": "dʒ",
    "ʦ": "ts",
    "β": "b",
    "ɣ": "g",
    "ɔɪ": "ɔʏ",
}
_SAMPA_VOWELS = {
    "i": "iy", "I": "ih", "e": "ey", "E": "eh", "{": "ae", "a": "aa", "A": "aa", "Q": "aa", "O": "ao", "o": "ow",
    "U": "uh", "u": "uw", "V": "ah", "@": "ax", "3": "er", "3`": "er", "@`": "er", "@r": "er", "aI": "ay", "aU": "aw",
    "OI": "oy", "eI": "ey", "oU": "ow", "@U": "ow", "i:": "iy", "u:": "uw", "A:": "aa", "O:": "ao", "3:": "er",
}  # fmt: skip
_SAMPA = _SAMPA_VOWELS | {
    "T": "th", "D": "dh", "S": "sh", "Z": "zh", "tS": "ch", "dZ": "jh", "N": "ng", "j": "y", "h": "hh", "4": "d",
    "r\\": "r", "5": "l", "?": "q",
}  # fmt: skip
_FURTHER_ARPABET = {
    "dx": "d", "nx": "n", "q": "", "el": "ax l", "em": "ax m", "en": "ax n", "axr": "er", "ix": "ih", "ux": "uw",
    "dr": "d r", "tr": "t r", "wh": "w", "h": "hh",
}  # fmt: skip
_IPA_SOUND = "[ptk]ʰ|[td][sʃzʒ]|a[ɪʊ]|ɔ[ʏɪ]|.\u0303?"


def hinted_syllables(hint: str, language: str) -> list[Syllable] | None:
    """A hint is kana, pinyin, Jyutping, phonemes with spaces between them, IPA, or the word spelled as it sounds."""
    joined = hint.replace(" ", "")
    if re.search(f"[{KANA}]", hint):
        return kana_syllables(joined) or None
    if language == "yue":
        return split_jyutping(hint)
    if language in ("zh", "ja"):
        read = split_pinyin if language == "zh" else romaji_syllables
        words = [read(word) for word in hint.split()]
        apart = [syllable for word in words for syllable in word or ()] if all(words) else None
        return read(joined) or apart or _from_phonemes(hint.split(), language)
    is_ipa = language in IPA_LANGUAGES and re.search("[ɐ-ʰçøθðŋ]", hint)
    sounds = re.findall(_IPA_SOUND, re.sub("[ˈˌː./]", "", joined)) if is_ipa and " " not in hint else hint.split()
    if language == "en" and " " in hint.strip():
        sounds = _in_arpabet([sound for sound in sounds if sound != "-"])
    if (len(sounds) > 1 or " " in hint.strip()) and (syllables := _from_phonemes(sounds, language)):
        return syllables
    if any(re.fullmatch("(?i)[b-df-hj-np-tv-xz]", sound) for sound in sounds) and len(sounds) > 1:
        return None  # phonemes of an unknown set, which would be sung as the names of their letters
    respelled = [word_syllables(Written((word.lower(),)), language) for word in re.findall(english.WORD, hint)]
    is_whole = respelled and all(respelled) and not is_ipa
    return (
        [syllable for word in respelled for syllable in (word or [[]])[0]]
        if is_whole
        else _from_phonemes(sounds, language)
    )


def _in_arpabet(sounds: Sequence[str]) -> list[str]:
    """English phonemes in X-SAMPA, or in ARPAbet with OpenUtau's additions. Their vowels tell the two apart."""
    is_sampa = any(sound in _SAMPA_VOWELS for sound in sounds) and all(s in _SAMPA or s.islower() for s in sounds)
    names = [_SAMPA.get(sound, sound) if is_sampa else sound for sound in sounds]
    return [part for name in names for part in _FURTHER_ARPABET.get(name.lower(), name).split()]


def _from_phonemes(names: Sequence[str], language: str) -> list[Syllable] | None:
    phonemes = []
    for name in (name.removeprefix(f"{language}/") for name in names):
        ours = english.arpabet_phoneme(name.upper()) if language == "en" else f"{language}_{_SAME.get(name, name)}"
        phonemes.append(name if name in SOUNDS and "_" in name else ours)
    nuclei = [index for index, phoneme in enumerate(phonemes) if phoneme in VOWELS]
    if not nuclei or any(phoneme not in SOUNDS for phoneme in phonemes):
        return None
    starts = [0, *(max(nucleus - 1, before + 1) for before, nucleus in pairwise(nuclei)), len(phonemes)]
    return [
        Syllable(tuple(phonemes[start:nucleus]), phonemes[nucleus], tuple(phonemes[nucleus + 1 : end]))
        for nucleus, (start, end) in zip(nuclei, pairwise(starts), strict=True)
    ]


def load_dictionary(given: str | PathLike[str] | Mapping[str, str] | None) -> Dictionary:
    if isinstance(given, Mapping):
        return {unicodedata.normalize("NFKC", word).lower().replace("’", "'"): hint for word, hint in given.items()}
    return {} if given is None else read_dictionary(Path(given))


def read_dictionary(path: Path) -> dict[str, str]:
    """Each line has a word and its hint, parted by a space, a comma, a colon or the like. `#` starts a comment."""
    entries: dict[str, str] = {}
    for number, line in enumerate(read_text(path, limit_mb=20).split("\n"), 1):
        fields = re.findall(r'[^\s,;:="\[\]]+', unicodedata.normalize("NFKC", line).partition("#")[0])
        if not fields:
            continue
        word = fields[0].lower().replace("’", "'")
        hint = " ".join(fields[1:])
        check_length(word, hint, f"{path}, line {number}")
        place = f'{path}, line {number}: "{fields[0]}"'
        if not hint:
            raise SvstkError(f"{place} has no reading. Write one after it, as in: wind w ih n d")
        if entries.setdefault(word, hint) != hint:
            raise SvstkError(f"{place} has another reading above. Keep one, and write the other in the score.")
    return entries


def dictionary_hints(words: Sequence[str], dictionary: Dictionary) -> list[str]:
    """A hint for each word, or "". An entry in characters or kana may span several of them; the longest wins."""
    hints = [dictionary.get(word.lower().replace("’", "'"), "") for word in words]
    start = 0
    while dictionary and start < len(words):
        spans = (words[start:end] for end in range(min(start + _LONGEST_ENTRY, len(words)), start + 1, -1))
        span = next(
            (s for s in spans if re.fullmatch(f"[{KANJI}{KANA}]+", "".join(s)) and "".join(s) in dictionary), None
        )
        if span is not None:
            hints[start : start + len(span)] = _shared_hint(span, dictionary["".join(span)])
        start += len(span or " ")
    return hints


def _shared_hint(words: Sequence[str], hint: str) -> list[str]:
    if re.search(f"[{KANA}]", hint):
        parts = iter(spread_reading("".join(words), hint.replace(" ", "")))
        return ["".join(next(parts) for _ in word) or "ー" for word in words]
    if len(hint.split()) != len(words):
        raise SvstkError(
            f'--dictionary: "{"".join(words)}" has the reading "{hint}". '
            "Give one pinyin syllable for each character, with spaces between."
        )
    return hint.split()
