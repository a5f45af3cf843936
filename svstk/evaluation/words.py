"""Phoneme error rate: what Whisper hears, against the lyrics."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from svstk.errors import SvstkError, missing_extra
from svstk.text.english import WORD, word_syllables
from svstk.text.japanese import KANA, kana_syllables
from svstk.text.mandarin import HAN, pinyin_syllable, read_characters


@cache
def load_whisper(name: str | None) -> Callable[[np.ndarray, str], str]:
    """A function from 16 kHz samples and a language to text."""
    if name is None:
        raise SvstkError("per: no Whisper model is chosen. Give --whisper a size such as large-v3, or a folder.")
    try:
        from faster_whisper import WhisperModel
    except ImportError:
        raise missing_extra("per", "asr") from None
    try:
        model = WhisperModel(name, compute_type="auto")
    except Exception as error:  # the hub client, its transport and CTranslate2 each raise their own
        raise SvstkError(
            f'per: the Whisper model "{name}" cannot be loaded ({str(error).splitlines()[0]}). '
            "Give --whisper a folder in faster-whisper's format."
        ) from None

    def transcribe(samples: np.ndarray, language: str) -> str:
        segments, _ = model.transcribe(samples, language=language, beam_size=5, temperature=0, without_timestamps=True)
        return "".join(segment.text for segment in segments)

    return transcribe


def main_language(text: str) -> str:
    return "ja" if re.search(f"[{KANA}]", text) else "zh" if re.search(f"[{HAN}]", text) else "en"


def phonemes_of(text: str, language: str) -> list[str]:
    """Toneless phonemes. What cannot be pronounced, such as punctuation, is left out."""
    if language == "ja":
        text = "".join(
            token.surface if token.phonetic == "*" else token.phonetic for token in _japanese().tokenize(text)
        )
    syllables = []
    for han, kana, word in re.findall(f"([{HAN}]+)|([{KANA}]+)|({WORD})", text):
        if han:
            syllables += [syllable for pinyin in read_characters(han) if (syllable := pinyin_syllable(pinyin))]
        else:
            syllables += (kana_syllables(kana) if kana else word_syllables(word)) or []
    return [phoneme for syllable in syllables for phoneme in syllable.phonemes]


def phoneme_error_rate(heard: str, lyrics: str) -> float | None:
    """Capped at 1, so that one hallucinated transcript cannot outweigh a test set."""
    language = main_language(lyrics)
    wanted = phonemes_of(lyrics, language)
    return min(edit_distance(phonemes_of(heard, language), wanted) / len(wanted), 1.0) if wanted else None


def edit_distance(first: Sequence[str], second: Sequence[str]) -> int:
    steps = np.arange(len(second) + 1)
    row, others = steps, np.array(list(second), dtype=str)
    for count, symbol in enumerate(first, 1):
        without_insertions = np.append(count, np.minimum(row[1:] + 1, row[:-1] + (others != symbol)))
        row = np.minimum.accumulate(without_insertions - steps) + steps
    return int(row[-1])


@cache
def _japanese() -> Any:
    try:
        from janome.tokenizer import Tokenizer
    except ImportError:
        raise missing_extra("per in Japanese", "asr") from None
    return Tokenizer()
