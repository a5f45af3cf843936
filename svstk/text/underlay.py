"""Lyrics typed as text, laid under a score's notes."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Score, with_lyric
from svstk.text import english
from svstk.text.hints import Dictionary, dictionary_hints, hinted_syllables
from svstk.text.japanese import KANA, kana_syllables
from svstk.text.kanji import KANJI, MORA, read_japanese
from svstk.text.languages import choose_languages, word_syllables
from svstk.text.lyric_words import check_length, is_punctuation, tidied
from svstk.text.lyrics_file import without_headings
from svstk.text.parting import first_parting
from svstk.text.spelling import Written

_WORD = f"[{KANJI}]|{MORA}|{english.WORD}(?:[0-6](?![0-9]))?"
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
    line: int = 1
    num_syllables: int = 1
    fewest_syllables: int | None = None  # where singers may drop one, as in "every", or a French mute e

    @property
    def written(self) -> str:
        return self.word + f"[{self.hint}]" * bool(self.hint) + self.after


def lay_lyrics(score: Score, text: str, language: str | None = None, dictionary: Dictionary | None = None) -> Score:
    """One syllable per note, `-` to hold one. If the count fits the old syllables instead, their holds stay."""
    text, remarks = without_headings(text)
    tokens = _counted_tokens(text, language, dictionary)
    everywhere = list(range(len(score.notes)))
    at_syllables = [index for index in everywhere if score.notes[index].lyric != HOLD]
    for places in (everywhere, at_syllables):
        for lyrics, remark in _ways_to_count(tokens, len(places)):
            if len(places) == len(lyrics):
                notes = [replace(note, spelling="", word_continues=False, takes_syllable=False) for note in score.notes]
                for index, lyric in zip(places, lyrics, strict=True):
                    notes[index] = with_lyric(notes[index], lyric)
                remarks = [*score.remarks, *remarks, *remark]
                return replace(score, notes=tuple(notes), remarks=tuple(remarks), language="", marks_words=True)
    raise _miscounted(score, _with_pluses_counted(tokens), everywhere, at_syllables)


def _ways_to_count(tokens: list[_Token], wanted: int) -> Iterator[tuple[list[str], list[str]]]:
    """One lyric for each note, with any remark on it. The likeliest way comes first."""
    counted = _with_pluses_counted(tokens)
    entries = _entries(counted)
    yield entries, []
    yield _entries(tokens), []
    # ー and っ take a note of their own in some songs and none in others.
    merged: list[str] = []
    for entry in entries:
        if entry.startswith(_LIGHT_MORAS) and merged:
            merged[-1] += entry
        else:
            merged.append(entry)
    yield merged, []
    excess = len(entries) - wanted
    shortened = []
    for index, token in enumerate(counted):
        if excess > 0 and token.fewest_syllables and token.fewest_syllables < token.num_syllables:
            excess -= token.num_syllables - token.fewest_syllables
            counted[index] = replace(token, num_syllables=token.fewest_syllables)
            shortened.append(token.word)
    yield _entries(counted), [f"to fit the notes, these words have a syllable less: {', '.join(shortened[:12])}"]


def _with_pluses_counted(tokens: list[_Token]) -> list[_Token]:
    """Each "+" after a word stands for one of its further syllables, as in "twinkle +"."""
    counted = list(tokens)
    for index, token in enumerate(tokens[:-1]):
        if tokens[index + 1].word == "+":
            counted[index] = replace(token, num_syllables=1)
    return counted


def _miscounted(score: Score, tokens: list[_Token], everywhere: list[int], at_syllables: list[int]) -> SvstkError:
    count = len(_entries(tokens))
    places = min(everywhere, at_syllables, key=lambda places: abs(len(places) - count))
    lines = [list(line) for _, line in groupby(tokens, lambda token: token.line)]
    counts = [len(_entries(line)) for line in lines]
    held = f" ({len(at_syllables)} without its melismas)" if len(at_syllables) < len(everywhere) else ""
    message = f"--lyrics has {count} syllables, but {score.source} has {len(everywhere)} notes{held}."
    has_few = count < len(places)
    if len(lines) > 1:
        number, first, num_notes = first_parting(counts, [score.notes[index] for index in places])
        line = lines[number]
        words = re.sub(f"(?<=[{KANJI}{KANA}]) ", "", " ".join(token.word for token in line))[:60]
        where = f"from {score.notes[places[first]].place} has {num_notes} notes" if num_notes else "has no notes left"
        message += f' They part in line {line[0].line}, "{words}": it has {counts[number]}, and the tune {where}.'
        has_few = counts[number] < num_notes
    remedy = 'Write "-" for each note that holds a syllable.' if has_few else "Add notes, or cut words."
    return SvstkError(f"{message} {remedy}")


def lyric_entries(text: str, language: str | None, dictionary: Dictionary | None = None) -> list[str]:
    """One lyric for each syllable: a word, and then a "+" for each further syllable of it."""
    return _entries(_with_pluses_counted(_counted_tokens(text, language, dictionary)))


def _counted_tokens(text: str, language: str | None, dictionary: Dictionary | None) -> list[_Token]:
    tokens = _tokens(text)
    for token, hint in zip(tokens, dictionary_hints([token.word for token in tokens], dictionary or {}), strict=True):
        token.hint = token.hint or hint
        check_length(token.word, token.hint, "the lyrics")
    if language == "ja" or (language != "zh" and re.search(f"[{KANA}]", text)):
        _count_japanese(tokens)
    _count_letters(tokens, language)
    return tokens


def _entries(tokens: list[_Token]) -> list[str]:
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
    text = tidied(text)
    line_ends = [end.start() for end in re.finditer("\n" if "\n" in text.strip() else r"\|", text)]
    for match in _ENTRY.finditer(text):
        if match["word"] or match[0] in _HOLDS or not is_punctuation(match[0]):
            line = 1 + bisect.bisect(line_ends, match.start())
            tokens.append(_Token(match["word"] or match[0], match["hint"] or "", match["hyphen"] or "", line))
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


def _count_letters(tokens: list[_Token], language: str | None) -> None:
    places = [index for index, token in enumerate(tokens) if re.match(english.WORD, token.word)]
    runs = [index - position for position, index in enumerate(places)]
    for index, chosen in zip(places, choose_languages([tokens[i].word for i in places], runs, language), strict=True):
        token = tokens[index]
        if token.after.startswith("-") or (index and tokens[index - 1].after.startswith("-")):
            continue  # it is split by hand
        following = tokens[index + 1].word.lower() if not token.after and index + 1 < len(tokens) else ""
        written = Written((token.word.lower(),), None, following)
        syllables = hinted_syllables(token.hint, chosen) if token.hint else (word_syllables(written, chosen) or [[]])[0]
        token.num_syllables = max(len(syllables or ()), 1)
        if not token.hint and chosen == "en":
            token.fewest_syllables = len(english.word_syllables(token.word, 1) or ())
        elif not token.hint and chosen == "fr":
            token.fewest_syllables = len((word_syllables(replace(written, num_notes=0), chosen) or [[]])[0])
