"""Lyrics typed as text, laid under a score's notes."""

import re
from dataclasses import dataclass, replace

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Score, with_lyric
from svstk.text import english
from svstk.text.hints import Dictionary, dictionary_hints, hinted_syllables
from svstk.text.japanese import KANA, kana_syllables
from svstk.text.kanji import KANJI, MORA, read_japanese
from svstk.text.languages import choose_languages, word_syllables
from svstk.text.lyric_words import check_length, is_punctuation, tidied
from svstk.text.lyrics_file import without_headings
from svstk.text.spelling import Written

_WORD = f"[{KANJI}]|{MORA}|{english.WORD}(?:[0-5](?![0-9]))?"
_ENTRY = re.compile(
    f"(?P<word>{_WORD}|[0-9][0-9.,%]*)(?:\\[(?P<hint>[^\\[\\]]*)\\])?(?P<hyphen>(?<![{KANJI}{KANA}])-(?=\\s?\\w))?|\\S"
)
_HOLDS = ("-", "_", "—", "+")
_LIGHT_MORAS = ("ー", "っ", "ッ")
_TIE = "‿"  # joins two words on one note


@dataclass
class _Token:
    word: str
    hint: str = ""
    after: str = ""  # its hyphen or punctuation
    num_syllables: int = 1

    @property
    def written(self) -> str:
        return self.word + f"[{self.hint}]" * bool(self.hint) + self.after


def lay_lyrics(score: Score, text: str, language: str | None = None, dictionary: Dictionary | None = None) -> Score:
    """One syllable per note, `-` to hold one. If the count fits the old syllables instead, their holds stay."""
    text, remarks = without_headings(text)
    entries = lyric_entries(text, language, dictionary)
    spoken = lyric_entries(text, language, dictionary, sings_mute_e=False)
    # ー and っ take a note of their own in some songs and none in others.
    merged: list[str] = []
    for entry in entries:
        if entry.startswith(_LIGHT_MORAS) and merged:
            merged[-1] += entry
        else:
            merged.append(entry)
    everywhere = list(range(len(score.notes)))
    at_syllables = [index for index in everywhere if score.notes[index].lyric != HOLD]
    for places, lyrics in ((p, option) for p in (everywhere, at_syllables) for option in (entries, merged, spoken)):
        if len(places) == len(lyrics):
            notes = [replace(note, spelling="", word_continues=False, takes_syllable=False) for note in score.notes]
            for index, lyric in zip(places, lyrics, strict=True):
                notes[index] = with_lyric(notes[index], lyric)
            return replace(score, notes=tuple(notes), remarks=(*score.remarks, *remarks))
    remedy = (
        'Write "-" for each note that holds a syllable.'
        if len(entries) < len(everywhere)
        else "Add notes, or cut words."
    )
    held = f" ({len(at_syllables)} without its melismas)" if len(at_syllables) < len(everywhere) else ""
    raise SvstkError(
        f"--lyrics has {len(entries)} syllables, but {score.source} has {len(everywhere)} notes{held}. {remedy}"
    )


def lyric_entries(
    text: str, language: str | None, dictionary: Dictionary | None = None, *, sings_mute_e: bool = True
) -> list[str]:
    """One lyric for each syllable: a word, and then a "+" for each further syllable of it."""
    tokens = _tokens(text)
    for token, hint in zip(tokens, dictionary_hints([token.word for token in tokens], dictionary or {}), strict=True):
        token.hint = token.hint or hint
        check_length(token.word, token.hint, "the lyrics")
    if language == "ja" or (language != "zh" and re.search(f"[{KANA}]", text)):
        _count_japanese(tokens)
    _count_letters(tokens, language, sings_mute_e)
    entries: list[str] = []
    is_tied = False
    for token in tokens:
        if is_tied:  # the word starts on the note that the one before ends on
            entries[-1] = entries[-1].removeprefix("+") + token.written
        else:
            entries.append(token.written)
        entries += ["+"] * (token.num_syllables - 1)
        is_tied = token.after.endswith(_TIE)
    return entries


def _tokens(text: str) -> list[_Token]:
    tokens: list[_Token] = []
    for match in _ENTRY.finditer(tidied(text)):
        if match["word"] or match[0] in _HOLDS or not is_punctuation(match[0]):
            tokens.append(_Token(match["word"] or match[0], match["hint"] or "", match["hyphen"] or ""))
        elif tokens and tokens[-1].word not in _HOLDS:
            tokens[-1].after += match[0]  # it ends the context in which words are read
    return tokens


def _count_japanese(tokens: list[_Token]) -> None:
    """Kanji and particles get their readings as hints."""
    line: list[_Token] = []
    for token in [*tokens, _Token(".")]:
        is_japanese = re.match(f"[{KANJI}{KANA}]", token.word)
        line += [token] if is_japanese else []
        if token.after or not (is_japanese or token.word in _HOLDS):
            for member, reading in zip(line, read_japanese([member.word for member in line]) or (), strict=False):
                is_changed = not re.match(f"[{KANA}]", member.word) or kana_syllables(reading) != kana_syllables(
                    member.word
                )
                member.hint = member.hint or (reading or "ー") * is_changed
                member.num_syllables = max(len(hinted_syllables(member.hint, "ja") or ()), 1) if member.hint else 1
            line = []


def _count_letters(tokens: list[_Token], language: str | None, sings_mute_e: bool) -> None:
    places = [index for index, token in enumerate(tokens) if re.match(english.WORD, token.word)]
    runs = [index - position for position, index in enumerate(places)]
    for index, chosen in zip(places, choose_languages([tokens[i].word for i in places], runs, language), strict=True):
        token = tokens[index]
        if token.after.startswith("-") or (index and tokens[index - 1].after.startswith("-")):
            continue  # it is split by hand
        following = tokens[index + 1].word.lower() if not token.after and index + 1 < len(tokens) else ""
        written = Written((token.word.lower(),), None if sings_mute_e else 0, following)
        syllables = hinted_syllables(token.hint, chosen) if token.hint else (word_syllables(written, chosen) or [[]])[0]
        token.num_syllables = max(len(syllables or ()), 1)
