"""The values of ABC's fields: metre, tempo, key, and the words under a line of music."""

import html
import re
from collections.abc import Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element

from svstk.errors import SvstkError
from svstk.score.elements import add
from svstk.score.timeline import Meter

BY_FIFTHS = "FCGDAEB"
_MODES = {"maj": 0, "ion": 0, "lyd": 1, "mix": -1, "dor": -2, "m": -3, "min": -3, "aeo": -3, "phr": -4, "loc": -5}
_FRACTION = r"[0-9]{1,3}/[1-9][0-9]{0,2}"
_ACCENTS = {"`": "\u0300", "'": "\u0301", "^": "\u0302", "~": "\u0303", '"': "\u0308", "c": "\u0327", ",": "\u0327"}
_LIGATURES = {"ss": "ß", "ae": "æ", "AE": "Æ", "oe": "œ", "OE": "Œ", "aa": "å", "AA": "Å"}


def meter_of(text: str) -> Meter | None:
    """None for free time."""
    if found := re.search(r"([0-9+() ]{1,20})/ *([1-9][0-9]{0,2})", text):
        return max(sum(map(int, re.findall("[0-9]{1,3}", found[1]))), 1), int(found[2])
    return (2, 2) if "C|" in text else (4, 4) if "C" in text else None


def unit_of(text: str, place: str) -> Fraction:
    if not (found := re.match(f"{_FRACTION}|1", text.replace(" ", ""))) or not Fraction(found[0]):
        raise SvstkError(f'{place}: "L:{text[:20]}" is not a length. Write it like L:1/8.')
    return Fraction(found[0])


def tempo_of(text: str, unit: Fraction) -> float | None:
    """Quarters a minute. A bare number counts unit lengths."""
    figures = re.sub('"[^"]*"', "", text)
    rate = re.search(r"(?:^|=)\s*([0-9]{1,4}(?:\.[0-9]+)?)\s*$", figures)
    beat = sum(map(Fraction, re.findall(_FRACTION, figures))) or unit
    return float(4 * beat * Fraction(rate[1])) if rate else None


def key_of(text: str) -> tuple[int, dict[str, int]] | None:
    """Its fifths, and the semitones by which each letter is altered. None for a field that only sets a clef."""
    found = re.match(rf"([A-G])([#b]?) *(?i:({'|'.join(sorted(_MODES, key=len, reverse=True))})(?!iddle)[a-z]*)?", text)
    if not found and not re.match("none|H[Pp]|$", text):
        return None
    fifths = 2 if text.startswith("H") else 0  # the pipes have F and C sharp
    if found:
        fifths = (
            BY_FIFTHS.index(found[1]) - 1 + {"#": 7, "b": -7, "": 0}[found[2]] + _MODES[(found[3] or "maj").lower()]
        )
    alters = {letter: (fifths - place + 6) // 7 * ("exp" not in text) for place, letter in enumerate(BY_FIFTHS)}
    for sign, letter in re.findall(r"(?:(?<=\s)|(?<=[_^=][A-Ga-g]))(__?|\^\^?|=)([A-Ga-g])", text):
        alters[letter.upper()] = alter_of(sign)
    return fifths, alters


def alter_of(accidental: str) -> int:
    return accidental.count("^") - accidental.count("_")


def transpositions_of(text: str) -> dict[str, int]:
    """The semitones that each of a field's settings moves its voice by."""
    settings = {
        "clef": (r"(?:treble|bass|alto|tenor|clef=[GFC])[0-9]?([+-](?=8)|)", {"+": 12, "-": -12, "": 0}.__getitem__),
        "octave": (r"octave=([+-]?[0-9])", lambda octaves: 12 * int(octaves)),
        "transpose": (r"\b(?:transpose|t)=([+-]?[0-9]{1,2})", int),
    }
    unquoted = re.sub('"[^"]*"', "", text)
    return {
        name: value(found[1]) for name, (pattern, value) in settings.items() if (found := re.search(pattern, unquoted))
    }


def unescaped(text: str) -> str:
    text = re.sub(r"\\([`'^~\"c,])([A-Za-z])", lambda found: found[2] + _ACCENTS[found[1]], text)
    text = re.sub(rf"\\({'|'.join(_LIGATURES)})", lambda found: _LIGATURES[found[1]], text)
    text = re.sub(r"\\u([0-9a-cA-Ce-fE-F][0-9a-fA-F]{3})", lambda found: chr(int(found[1], 16)), text)
    return html.unescape(text)


def add_words(text: str, verse: int, notes: Sequence[tuple[Element, int]]) -> int:
    """Lays a w: line under notes, each with the number of its bar. Returns how many syllables were left over."""
    place = 0
    left_over = 0
    last: Element | None = None
    before = ""
    for token in re.findall(r"(?:\\-|[^\s\-_*|])+|\s+|[-_*|]", unescaped(text)):
        if token == "|":
            while 0 < place < len(notes) and notes[place][1] == notes[place - 1][1]:
                place += 1
        elif token == "-":
            place += before == "-" or before.isspace()  # a second hyphen holds the syllable
            if last is not None:
                last.text = "begin"
        elif token in "_*":
            place += 1
        elif not token.isspace() and place >= len(notes):
            left_over += 1
        elif not token.isspace():
            lyric = add(notes[place][0], "lyric", number=str(verse))
            last = add(lyric, "syllabic", "single")
            add(lyric, "text", token.replace("~", " ").replace("\\-", "-"))
            place += 1
        before = token
    return left_over
