"""How well singing fits its lyrics, by the bundled phoneme recognizer. It needs no download."""

from functools import cache

import numpy as np

from svstk.codecs.base import Clip
from svstk.common.devices import current_device
from svstk.errors import SvstkError
from svstk.inference.model_dir import find_recognizer
from svstk.text.running import read_lyrics
from svstk.transcription.alignment import lyric_agreement
from svstk.transcription.recognizer import PhonemeRecognizer, load_recognizer, recognize


def agreement(samples: np.ndarray, text: str) -> float | None:
    """Of [S] samples. None where the text cannot be read, or is too long for them."""
    try:
        return lyric_agreement(recognize(_recognizer(), Clip(samples)), read_lyrics(text, "", None)[0], "")
    except SvstkError:
        return None


@cache
def _recognizer() -> PhonemeRecognizer:
    return load_recognizer(find_recognizer()).to(current_device())
