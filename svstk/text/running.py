"""Lyrics as running text, with no notes yet: their syllables, words and lines."""

import re
from dataclasses import dataclass, replace

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, MAX_NOTES, Note, Score, with_lyric
from svstk.text.hints import Dictionary
from svstk.text.japanese import KANA
from svstk.text.lyric_words import is_punctuation
from svstk.text.lyrics import pronounce
from svstk.text.lyrics_file import without_headings
from svstk.text.mandarin import HAN
from svstk.text.phonemes import LANGUAGES, Syllable
from svstk.text.underlay import lyric_entries

_LINE_END = re.compile(f"\\s*\\n\\s*|(?<=[{HAN}{KANA}])\\s+(?=[{HAN}{KANA}])")


@dataclass(frozen=True)
class Lyric:
    syllable: Syllable
    word: str  # on a word's first syllable; empty on its others
    ends_line: bool = False  # at a line break, a `|`, punctuation, or a space between characters


def read_lyrics(
    text: str, source: str, language: str | None = None, dictionary: Dictionary | None = None
) -> tuple[list[Lyric], list[str]]:
    """One Lyric per syllable, and remarks on how the words were read."""
    if language is not None and language not in LANGUAGES:
        raise SvstkError(f"--language {language}: unknown. Choose from: {', '.join(LANGUAGES)}.")
    text, remarks = without_headings(text)
    entries = lyric_entries(_LINE_END.sub("|", text.strip()), language, dictionary)
    if not any(character.isalnum() for character in text) or len(entries) > MAX_NOTES:
        raise SvstkError(
            f"{source}: holds {'too many' if len(entries) > MAX_NOTES else 'no'} words. Write what is sung."
        )
    numbers = [0]
    for entry in entries:
        numbers.append(numbers[-1] + (entry != "+"))
    notes = [with_lyric(Note(i / 10, 0.1, 60, place=f"word {numbers[i + 1]}"), e) for i, e in enumerate(entries)]
    spoken = pronounce(Score(tuple(notes), source), language)
    lyrics: list[Lyric] = []
    ends_line = False
    for note, entry, syllables in zip(notes, entries, spoken.syllables, strict=True):
        word = "" if note.lyric == HOLD else "".join(c for c in note.lyric if c in "'’" or not is_punctuation(c))
        if word and lyrics:
            lyrics[-1] = replace(lyrics[-1], ends_line=ends_line)
        if entry != "+":
            ends_line = is_punctuation(entry[-1]) and entry[-1] not in "'’-]"
        lyrics += [Lyric(syllable, (word if index == 0 else "")) for index, syllable in enumerate(syllables)]
    return lyrics, remarks + spoken.remarks
