"""Words to the phone ids that MaskGCT's T2S reads."""

from collections.abc import Mapping, Sequence

from svstk.errors import SvstkError
from svstk.text.espeak import english_units
from svstk.text.mandarin_units import mandarin_units
from svstk.text.phonemes import LANGUAGES
from svstk.text.words import Word

WORD_GAP = "_"


class MaskgctPhones:
    languages = ("en", "zh")

    def __init__(self, vocabulary: Mapping[str, int]) -> None:
        self.vocabulary = vocabulary

    def units(self, words: Sequence[Word]) -> list[list[str]]:
        """Per word. Only English words are set apart, and not where punctuation already does that."""
        for word in words:
            if word.language not in self.languages:
                raise SvstkError(
                    f'"{word.text}" is {LANGUAGES[word.language]}, but MaskGCT is used for Mandarin and English only. '
                    "Leave it out, or use the small base."
                )
        spoken = iter(english_units([word.text for word in words if word.language == "en"]))
        units = []
        for number, word in enumerate(words, 1):
            if word.language == "zh":
                word_units = [unit for pinyin in word.pinyin for unit in mandarin_units(pinyin)]
            else:
                word_units = next(spoken) + ([WORD_GAP] if not word.punctuation and number < len(words) else [])
            units.append(word_units + list(word.punctuation))
        return units

    def encode(self, words: Sequence[Word]) -> list[list[int]]:
        ids = []
        for word, units in zip(words, self.units(words), strict=True):
            for unit in (unit for unit in units if unit not in self.vocabulary):
                raise SvstkError(f'"{word.text}": MaskGCT has no phone "{unit}". Respell the word.')
            ids.append([self.vocabulary[unit] for unit in units])
        return ids
