"""English words to MaskGCT's units, through the espeak-ng program, whose output MaskGCT was trained on."""

import re
import shutil
import subprocess
from collections.abc import Sequence

from svstk.errors import SvstkError

_JOINED = ("t ɹ", "d ɹ", "t s", "d z", "ɪ ɹ", "oː ɹ")
_REPLACED = {"ɐ": "ɚ", "ᵻ": "ɪ", "əl": "l", "x": "k", "ɬ": "l", "ʔ": "t", "n̩": "n"}
_APART = " | "  # a space alone lets espeak-ng fuse pairs such as "on the"


def english_units(words: Sequence[str]) -> list[list[str]]:
    """Per word, each read in the context of the others."""
    if not words:
        return []
    spoken = [[units] for units in _speak(_APART.join(words))]
    if len(spoken) != len(words):  # a number is several words
        spoken = [_speak(word) for word in words]
    for word in (word for word, parts in zip(words, spoken, strict=True) if not parts):
        raise SvstkError(f'"{word}": espeak-ng has no pronunciation for it. Respell the word.')
    return [" _ ".join(map(_units, parts)).split() for parts in spoken]


def _speak(text: str) -> list[str]:
    program = shutil.which("espeak-ng")
    if program is None:
        raise SvstkError(
            "English with a MaskGCT base needs the program espeak-ng. "
            "Install it, as with `apt install espeak-ng` or `brew install espeak-ng`."
        )
    command = [program, "-q", "-b", "1", "--ipa", "--sep=_", "-v", "en-us", "--stdin"]
    result = subprocess.run(command, input=text.lower() + "\n", capture_output=True, encoding="utf-8", check=False)
    if result.returncode:
        raise SvstkError(f"espeak-ng failed ({result.stderr.strip()}). Check that its en-us voice is installed.")
    return [word for word in result.stdout.split() if word.strip("_")]


def _units(word: str) -> str:
    text = " " + " ".join(re.sub("[ˈˌ]", "", word).replace("_", " ").split()) + " "
    for pair in _JOINED:
        text = text.replace(f" {pair} ", f" {pair.replace(' ', '')} ")
    return " ".join(_REPLACED.get(unit, unit) for unit in text.split())
