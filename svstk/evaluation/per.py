"""Phoneme error rate: what Whisper hears, against the lyrics."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from svstk.text.english import WORD, word_syllables
from svstk.text.japanese import KANA, kana_syllables
from svstk.text.lyrics_file import without_headings
from svstk.text.mandarin import HAN, pinyin_syllable, read_characters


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


def phoneme_error_rate(transcript: str, lyrics: str) -> float | None:
    """Capped at 1, so that one hallucinated transcript cannot outweigh a test set."""
    lyrics = without_headings(lyrics)[0]
    language = main_language(lyrics)
    wanted = phonemes_of(lyrics, language)
    return min(edit_distance(phonemes_of(transcript, language), wanted) / len(wanted), 1.0) if wanted else None


def edit_distance(first: Sequence[str], second: Sequence[str]) -> int:
    steps = np.arange(len(second) + 1)
    row = steps
    others = np.array(list(second), dtype=str)
    for count, symbol in enumerate(first, 1):
        without_insertions = np.append(count, np.minimum(row[1:] + 1, row[:-1] + (others != symbol)))
        row = np.minimum.accumulate(without_insertions - steps) + steps
    return int(row[-1])


@cache
def _japanese() -> Any:
    from janome.tokenizer import Tokenizer

    return Tokenizer()
