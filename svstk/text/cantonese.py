"""Jyutping and Chinese characters to Cantonese syllables."""

import re
from collections.abc import Sequence

from svstk.text.mandarin import pinyin_syllable
from svstk.text.phonemes import Syllable

_SYLLABLE = re.compile(
    "(?:(?P<initial>ng|[gk]w|[bpmfdtnlgkhwzcsj])?(?P<vowel>aa|oe|eo|yu|[aeiou])(?P<coda>ng|[iumnptk])?|(?P<hum>h?(?:m|ng)))"
    "(?P<tone>[1-6])?"
)
_GLIDES = {"i": "j", "u": "w"}


def jyutping_syllable(text: str) -> Syllable | None:
    """With or without its tone number; None if it is not Jyutping."""
    if not (parts := _SYLLABLE.fullmatch(text.lower())):
        return None
    if parts["hum"]:
        return Syllable((), "yue_hum", jyutping=parts[0])
    onset = re.findall("ng|.", parts["initial"] or "")
    coda = [_GLIDES.get(parts["coda"], parts["coda"])] if parts["coda"] else []
    return Syllable(
        tuple(f"yue_{name}" for name in onset), f"yue_{parts['vowel']}", tuple(f"yue_{name}" for name in coda), parts[0]
    )


def split_jyutping(text: str) -> list[Syllable] | None:
    """Syllables that are parted by spaces, or by their tone numbers."""
    syllables = [jyutping_syllable(part) for part in re.findall(r"[^\s0-9]+[0-9]?|[0-9]", text)]
    return [syllable for syllable in syllables if syllable] if syllables and all(syllables) else None


def looks_like_jyutping(words: Sequence[str]) -> bool:
    """Whether the words with tone numbers are all Jyutping, and some cannot be pinyin."""
    toned = [word for word in words if word[-1].isdigit()]
    return all(map(jyutping_syllable, toned)) and not all(map(pinyin_syllable, toned))


def read_characters(characters: str) -> list[Syllable | None]:
    """One for each character, read in its context; None where none is known."""
    from ToJyutping import get_jyutping_list

    return [jyutping_syllable((reading or "").partition(" ")[0]) for _, reading in get_jyutping_list(characters)]
