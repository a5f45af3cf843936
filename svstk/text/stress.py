"""Which syllable of a word is stressed. English has its dictionary; the other languages go by their commonest rule."""

import re

from svstk.text import english

_WEAK_WORDS = {
    "en": "a an the and or but of to in on at by for with from as is are was were be am it its his her my thy your our "
    "their that than if so shall will doth",
    "de": "der die das den dem des ein und zu in im an am mit von vom auf aus ist es sich so wie",
    "fr": "le la les un de des du et à au aux en que qui je me te se ne ce mon ma mes ton ta son sa ses",
    "it": "il lo la i gli le un di del a al da in e che mi ti si non",
    "es": "el la los las un de del a al en y que me te se mi tu su",
}
_GERMAN_PREFIX = re.compile("(be|ge|er|ver|zer|ent|emp)[^aeiouäöü]+(?!e[lnmrst]*$)[aeiouäöü]")


def stresses(word: str, num_syllables: int, language: str) -> list[float]:
    """For each syllable, from -1 for a weak one to 1."""
    word = word.lower()
    if language in ("zh", "ja", "yue"):
        return [0.0] * num_syllables
    if num_syllables == 1:
        return [-0.7 if word in _WEAK_WORDS.get(language, "").split() else 0.3]
    if language == "en":
        arpabet = english.with_stress(word, english.word_syllables(word, num_syllables) or ())
        marked = [{"0": -1.0, "1": 1.0, "2": 0.0}[name[-1]] for name in arpabet if name[-1].isdigit()]
        return (marked + [-1.0] * num_syllables)[:num_syllables]
    if language == "de":
        stressed = int(bool(_GERMAN_PREFIX.match(word)))
    elif language == "fr":
        stressed = num_syllables - 1 - bool(re.search("es?$", word))
    else:
        stressed = num_syllables - 2 + bool(re.search("[àèìòùáéíóú].?$" + "|[^aeiouns]$" * (language == "es"), word))
    # Only the neighbours of the stressed one are sure to be weak.
    return [{0: 1.0, 1: -1.0}.get(abs(place - stressed), 0.0) for place in range(num_syllables)]
