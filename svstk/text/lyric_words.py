"""A score's lyrics as words, which may lie on several notes or share one."""

import re
import unicodedata
from dataclasses import dataclass

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Score, normalized
from svstk.text import english
from svstk.text.japanese import KANA
from svstk.text.kanji import KANJI
from svstk.text.spelling import Spoken

_TOKEN = re.compile(
    f"(?P<han>[{KANJI}])|(?P<kana>[{KANA}]+)|(?P<latin>{english.WORD}(?:[0-6](?![0-9]))?)|(?P<other>\\S)"
)
_HUM = re.compile("(?i)m+|h+m+|m+h+m*|nn+|[嗯呣]")
_PHRASE_GAP_SEC = 0.6
_BREAK_SEC = 0.05
_LONGEST_WORD = 1000  # characters: the time and memory to read a word grow with the square of its length
_UNSPOKEN_SYMBOLS = "~^`|+=<>♪♫♩♬☆★♡♥´˘"
_SPOKEN_PUNCTUATION = "%&@#"
_JOINERS = "'’-‿_"  # marks that part no phrase


@dataclass
class LyricWord:
    kind: str  # han, kana, latin, hum or other
    pieces: list[str]
    notes: list[int]  # one per piece
    hints: list[str]  # likewise; mostly empty
    phrase: int
    is_clipped: bool = False  # it ends in an apostrophe
    language: str = ""
    spoken: Spoken | None = None

    @property
    def text(self) -> str:
        return "".join(self.pieces)


def is_punctuation(character: str) -> bool:
    is_mark = unicodedata.category(character)[0] in "PCM" and character not in _SPOKEN_PUNCTUATION
    return is_mark or character in _UNSPOKEN_SYMBOLS


def check_length(word: str, hint: str, place: str) -> None:
    if max(len(word), len(hint)) > _LONGEST_WORD:
        raise SvstkError(
            f'{place}: "{word[:20]}" or its reading is past the limit of {_LONGEST_WORD} characters. '
            "Split it into words."
        )


def tidied(lyric: str) -> str:
    """With one kind of apostrophe, and clipped words such as l' and 's joined to those that they lean on."""
    text = re.sub("[‘’ʼ]", "'", normalized(re.sub("`(?=\\w)", "'", lyric))).replace("u:", "ü")
    return re.sub(
        r"(?i)\b([b-df-hj-np-tv-z]{1,2}'|qu')\s+(?=\w)|(?<=\w)\s+(?='(?:[sntmd]|ll|re|ve)\b|n't\b)", r"\1", text
    )


def lyric_words(score: Score) -> list[LyricWord]:
    words: list[LyricWord] = []
    phrase = 0
    is_open = False
    for index, note in enumerate(score.notes):
        phrase += index > 0 and note.onset_sec - score.notes[index - 1].end_sec > _PHRASE_GAP_SEC
        if note.lyric in ("", HOLD):
            continue
        text = tidied(note.lyric)
        if note.spelling == note.lyric and not re.search(f"[{KANJI}{KANA}]", text):  # the lyric is only a hint
            words.append(LyricWord("latin", [text], [index], [note.spelling], phrase))
            is_open = False
            continue
        for match in _TOKEN.finditer(text):
            kind = match.lastgroup or ""
            piece = match[0]
            if kind == "other" and is_punctuation(piece):
                phrase += piece not in _JOINERS
                continue
            if kind == "latin" and is_open and words[-1].kind == "latin":
                words[-1].pieces.append("'" * (words[-1].is_clipped or text[0] == "'") + piece)
                words[-1].notes.append(index)
                words[-1].hints.append("")
            else:
                words.append(LyricWord(kind, [piece if kind != "other" else note.lyric], [index], [""], phrase))
            words[-1].is_clipped = text[match.end() :].startswith("'")
            is_open = False
        if words and words[-1].notes[-1] == index:
            words[-1].hints[-1] = note.spelling
        is_open = note.word_continues and bool(words)
    for word in words:
        word.kind = "hum" if _HUM.fullmatch(word.text) and not any(word.hints) else word.kind
    return words


def follows_on(score: Score, word: LyricWord, following: LyricWord) -> bool:
    """Whether two words are sung in one breath, with no punctuation between them."""
    note = following.notes[0]
    has_rest = note > word.notes[-1] and score.notes[note].onset_sec - score.notes[note - 1].end_sec > _BREAK_SEC
    return word.phrase == following.phrase and not has_rest
