"""A score's lyrics to the syllables that each note sings."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import groupby

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Score
from svstk.text import english, latin
from svstk.text.japanese import KANA, kana_syllables
from svstk.text.mandarin import HAN, pinyin_syllable, read_characters
from svstk.text.phonemes import Syllable
from svstk.text.words import SungWord

TOKEN = re.compile(f"(?P<han>[{HAN}])|(?P<kana>[{KANA}]+)|(?P<latin>{english.WORD}(?:[0-5](?![0-9]))?)|(?P<other>\\S)")
_PHRASE_GAP_SEC = 0.6
_UNSPOKEN_SYMBOLS = "~^`|+=<>♪♫♩♬☆★♡♥"
_SPOKEN_PUNCTUATION = "%&@#"
_OPEN_VOWEL = Syllable((), "zh_a")
_REMEDY = "Use Chinese characters, pinyin, kana or English words, and spell numbers out."


@dataclass(frozen=True)
class Pronunciation:
    syllables: list[list[Syllable]]  # per note; empty where the vowel before is held
    words: list[SungWord]
    remarks: list[str]


@dataclass
class _Word:
    kind: str
    pieces: list[str]
    notes: list[int]  # one per piece
    phrase: int
    spoken: list[list[Syllable]] | None = None  # per piece


def pronounce(score: Score, language: str | None = None) -> Pronunciation:
    """`language` settles Latin words that could be pinyin, romaji or English."""
    words = _words(score)
    if not words:
        raise SvstkError(f'{score.source}: the notes have no lyrics. Add them, or give --lyrics "...".')
    remarks = _read_han(score, words, language) + _read_latin(score, words, language)
    syllables: list[list[Syllable]] = [[] for _ in score.notes]
    for word in words:
        if word.kind == "kana":
            word.spoken = [moras] if (moras := kana_syllables(word.pieces[0])) is not None else None
        if word.spoken is None:
            raise _error(score, word.notes[0], f'no pronunciation for "{"".join(word.pieces)}". {_REMEDY}')
        for index, note_syllables in zip(word.notes, word.spoken, strict=True):
            syllables[index] += note_syllables
    _close_on_stops(syllables)
    _spread_over_holds(score, syllables)
    sung = _timed(score, words)
    if not syllables[0]:
        first = next((index for index, group in enumerate(syllables) if group), 0)
        sung.insert(0, SungWord("a", (_OPEN_VOWEL,), score.notes[0].onset_sec, score.notes[first - 1].end_sec))
        syllables[0] = [_OPEN_VOWEL]
        remarks.append('the notes before the first lyric are sung on "a"')
    return Pronunciation(syllables, sung, remarks)


def _timed(score: Score, words: list[_Word]) -> list[SungWord]:
    """A word lasts until the note before the next word's."""
    sung = []
    for word, following in zip(words, [*(word.notes[0] for word in words[1:]), len(score.notes)], strict=True):
        first = score.notes[word.notes[0]]
        last = score.notes[max(word.notes[-1], following - 1)]
        syllables = tuple(syllable for group in word.spoken or () for syllable in group)
        if syllables:
            sung.append(SungWord("".join(word.pieces), syllables, first.onset_sec, last.end_sec))
    return sung


def is_punctuation(character: str) -> bool:
    is_mark = unicodedata.category(character)[0] in "PC" and character not in _SPOKEN_PUNCTUATION
    return is_mark or character in _UNSPOKEN_SYMBOLS


def _error(score: Score, index: int, message: str) -> SvstkError:
    return SvstkError(f"{score.source}, {score.notes[index].place}: {message}")


def _words(score: Score) -> list[_Word]:
    words: list[_Word] = []
    phrase = 0
    is_open = False
    for index, note in enumerate(score.notes):
        phrase += index > 0 and note.onset_sec - score.notes[index - 1].end_sec > _PHRASE_GAP_SEC
        if note.lyric in ("", HOLD):
            continue
        text = unicodedata.normalize("NFKC", note.lyric).replace("u:", "ü").replace("‘", "’")
        for match in TOKEN.finditer(text):
            kind = match.lastgroup or ""
            piece = match[0]
            if piece.endswith("in") and text[match.end() :].startswith(("'", "’")):
                piece += "g"  # lovin', which the dictionary would take for a name
            if kind == "other" and is_punctuation(piece):
                phrase += piece not in "'’-"
            elif kind == "latin" and is_open and words[-1].kind == "latin":
                is_elided = re.search("['’]$", score.notes[words[-1].notes[-1]].lyric) or text[0] in "'’"
                words[-1].pieces.append(("'" if is_elided else "") + piece)
                words[-1].notes.append(index)
                is_open = False
            else:
                words.append(_Word(kind, [piece if kind != "other" else note.lyric], [index], phrase))
                is_open = False
        is_open = note.word_continues and bool(words)
    return words


def _read_han(score: Score, words: list[_Word], language: str | None) -> list[str]:
    kana_notes = {word.notes[0] for word in words if word.kind == "kana"}
    for (kind, _), grouped in groupby(words, key=lambda word: (word.kind, word.phrase)):
        run = list(grouped) if kind == "han" else []
        for word, reading in zip(run, read_characters("".join(w.pieces[0] for w in run)) if run else (), strict=True):
            note = score.notes[word.notes[0]]
            if language == "ja" or word.notes[0] in kana_notes:
                raise _error(
                    score, word.notes[0], f'"{note.lyric}" has kanji, which svstk cannot read. Write it in kana.'
                )
            syllable = pinyin_syllable(note.spelling.replace(" ", "") or reading)
            if note.spelling and not syllable:
                raise _error(score, word.notes[0], f'"{note.spelling}" is not a pinyin syllable. Correct it.')
            word.spoken = [[syllable]] if syllable else None
    is_mixed = kana_notes and any(word.kind == "han" for word in words)
    return ["Chinese characters are read in Mandarin; write Japanese words in kana"] if is_mixed else []


def _read_latin(score: Score, words: list[_Word], language: str | None) -> list[str]:
    latin_words = []
    runs = []
    for run, (kind, grouped) in enumerate(groupby(words, key=lambda word: word.kind)):
        for word in grouped if kind == "latin" else ():
            note = score.notes[word.notes[0]]
            if note.spelling == note.lyric:  # the file gives phonemes, so it is not English
                word.spoken = latin.latin_syllables(word.pieces, "zh")
            else:
                latin_words.append(word)
                runs.append(run)
    texts = ["".join(word.pieces) for word in latin_words]
    languages = latin.choose_languages(texts, runs, language)
    for word, chosen in zip(latin_words, languages, strict=True):
        word.spoken = latin.latin_syllables(word.pieces, chosen)
    in_english = [
        (word, text) for word, text, chosen in zip(latin_words, texts, languages, strict=True) if chosen == "en"
    ]
    guessed = [(word, text) for word, text in in_english if not english.is_in_dictionary(text)]
    listing = ", ".join(list(dict.fromkeys(text for _, text in guessed))[:12])
    if language != "en" and latin.looks_foreign([text for _, text in in_english]):
        raise _error(
            score,
            guessed[0][0].notes[0],
            f"the lyrics do not look like Mandarin, Japanese or English ({listing}). "
            "Give other words with --lyrics, or --language en to have these read as English.",
        )
    remarks = [f"not in the English dictionary, so read by their spelling: {listing}"] if guessed else []
    if language is None and "ja" in languages:
        remarks.append("the lyrics are read as romaji; --language chooses otherwise")
    if any(score.notes[word.notes[0]].spelling for word in latin_words):
        remarks.append("phoneme hints in brackets are used only for Chinese characters")
    return remarks


def _close_on_stops(syllables: list[list[Syllable]]) -> None:
    """A っ on a note of its own cannot carry a pitch: the vowel before is held, and closes on it."""
    last: list[Syllable] = []
    for group in syllables:
        if group and group[0].nucleus == "ja_cl":
            group.pop(0)
            last[-1:] = [replace(syllable, coda=("ja_cl",)) for syllable in last[-1:]]
        last = group or last


def _spread_over_holds(score: Score, syllables: list[list[Syllable]]) -> None:
    """A word of several syllables on one note gives its later ones to the notes that hold it."""
    for index in [index for index, group in enumerate(syllables) if len(group) > 1]:
        end = next((later for later in range(index + 1, len(syllables)) if syllables[later]), len(syllables))
        holds = [later for later in range(index + 1, end) if score.notes[later].takes_syllable] or list(
            range(index + 1, end)
        )
        takers = holds[: len(syllables[index]) - 1]
        for later in reversed(takers):
            syllables[later] = [syllables[index].pop()]
