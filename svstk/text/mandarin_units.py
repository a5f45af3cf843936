"""Toned pinyin to MaskGCT's units: an initial, and a final that carries the tone."""

from svstk.errors import SvstkError
from svstk.text.mandarin import INITIALS, full_final

_TONES = {"1": "→", "2": "↑", "3": "↓↑", "4": "↓", "5": ""}
_PLAIN = "⁼"
_ASPIRATED = "ʰ"
_STOPS = {"b p": "p", "d t": "t", "g k": "k", "j q": "tʃ", "zh ch": "ts`", "z c": "ts"}
_INITIALS = {"h": "x", "x": "ʃ", "sh": "s`", "r": "ɹ`"} | {
    initial: sound + release
    for pair, sound in _STOPS.items()
    for initial, release in zip(pair.split(), (_PLAIN, _ASPIRATED), strict=True)
}
_RHYMES = {
    "a": "a", "o": "o", "e": "ə", "i": "i", "u": "u", "v": "ɥ", "er": "əɹ", "ai": "aɪ", "ei": "eɪ", "ao": "ɑʊ",
    "ou": "oʊ", "an": "an", "en": "ən", "ang": "ɑŋ", "eng": "əŋ", "ong": "ʊŋ",
}  # fmt: skip
# Any other final is a glide and a rhyme.
_FINALS = _RHYMES | {
    "ie": "iɛ", "ve": "ɥɛ", "ian": "jɛn", "van": "ɥæn", "in": "in", "vn": "ɥn", "ing": "iŋ", "iong": "jʊŋ",
    "ueng": "ʊŋ", "uong": "ʊŋ", "io": "i o", "iai": "i aɪ",
}  # fmt: skip
_RESPELT = {"m": "mu", "n": "en", "ng": "en", "tsuo": "cuo", "tzan": "zan"}


def mandarin_units(pinyin: str) -> list[str]:
    """`pinyin` is one syllable with its tone number, 5 being neutral, and with v for ü."""
    letters = _RESPELT.get(pinyin[:-1], pinyin[:-1])
    tone = _TONES[pinyin[-1]]
    initial = next((start for start in (*INITIALS, "y", "w") if letters.startswith(start)), "")
    final = full_final(initial, letters[len(initial) :])
    onset = "" if initial in ("y", "w") else _INITIALS.get(initial, initial)
    if final in ("ii", "iii"):
        return [onset + (f"ɹ{tone}" if tone else "")]
    if final == "uo" and initial in ("b", "p", "m", "f"):
        return [f"{onset}wo{tone}"]
    if letters == "hm":
        return [f"xm{tone}"]
    if final not in _FINALS and not (final.startswith(("i", "u")) and final[1:] in _RHYMES):
        raise SvstkError(f'"{pinyin}" is not a pinyin syllable. Correct it.')
    return f"{onset} {_FINALS.get(final) or final[0] + _RHYMES[final[1:]]}{tone}".split()
