"""What the phonemizer of an OpenUtau track says about its lyrics."""

import re

# Tried in turn on its class's name. One such as ENtoJA sings the first language with a voice of the second.
_LANGUAGES = {
    "yue": "Cantonese|Jyutping|Yue",
    "Korean": "Korean|^KO",
    "Portuguese": "Portuguese|Brapa",
    "Filipino": "Filipino|^FIL",
    "en": "English|Arpa|ARPA|^EN|^En[A-Z]|ENto",
    "es": "Spanish|^ES",
    "ja": "Japanese",
    "zh": "Chinese|Mandarin",
    "de": "German",
    "fr": "French",
    "it": "Italian",
}
_OTHERS = "Russian|Ukrainian|Polish|Turkish|Thai|Vietnamese|Finnish|Hindi|Indonesian"
_VCCV = {
    "a": "aa", "@": "ae", "&": "ae", "u": "ah", "9": "ao", "0": "ao", "8": "aw", "I": "ay", "e": "eh", "3": "er",
    "A": "ey", "i": "ih", "1": "ih", "E": "iy", "O": "ow", "Q": "oy", "6": "uh", "o": "uw", "x": "ax", "h": "hh",
    "j": "jh", "dd": "d",
}  # fmt: skip


def language_of(phonemizer: str) -> str:
    """As `Score.language`; empty for one that serves any language."""
    name = phonemizer.rpartition(".")[2]
    other = re.search(_OTHERS, name)
    return other[0] if other else next((code for code, pattern in _LANGUAGES.items() if re.search(pattern, name)), "")


def with_plain_hint(lyric: str, phonemizer: str) -> str:
    """English VCCV has symbols of its own, which X-SAMPA uses for other vowels. They become ARPAbet."""
    word, bracket, hint = lyric.partition("[")
    if not bracket or not re.search("En(glish)?VCCV", phonemizer):
        return lyric
    return word + bracket + re.sub(r"[^\s\]]+", lambda symbol: _VCCV.get(symbol[0], symbol[0]), hint)
