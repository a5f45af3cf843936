"""Lyrics typed as text, laid under a score's notes."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from svstk.errors import SvstkError
from svstk.score.excerpt import part_of
from svstk.score.notes import HOLD, Note, Score, with_lyric
from svstk.text import english
from svstk.text.fitting import MOST_FITTED, TextSyllable, fit
from svstk.text.hints import Dictionary, dictionary_hints, hinted_syllables
from svstk.text.japanese import KANA, kana_syllables
from svstk.text.kanji import KANJI, MORA, read_japanese
from svstk.text.languages import choose_languages, word_syllables
from svstk.text.lyric_words import check_length, is_punctuation, tidied
from svstk.text.lyrics_file import without_headings
from svstk.text.spelling import Written
from svstk.text.stress import stresses

_WORD = f"[{KANJI}]|{MORA}|{english.WORD}(?:[0-6](?![0-9]))?"
_ENTRY = re.compile(
    f"(?P<word>{_WORD}|[0-9][0-9.,%]*)(?:\\[(?P<hint>[^\\[\\]]*)\\])?(?P<hyphen>(?<![{KANJI}{KANA}])-(?=\\s?\\w))?|\\S"
)
_HOLDS = ("-", "_", "—", "+")
_LIGHT_MORAS = ("ー", "っ", "ッ")
_ROW_SYLLABLES = 12
_MORE_THAN_A_VERSE = 1.6  # syllables to a note
_TIE = "‿"  # joins two words on one note


@dataclass
class _Token:
    word: str
    hint: str = ""
    after: str = ""  # its hyphen or punctuation
    line: int = 1
    num_syllables: int = 1
    fewest_syllables: int | None = None  # where singers may drop one, as in "every", or a French mute e
    language: str = "zh"

    @property
    def written(self) -> str:
        return self.word + f"[{self.hint}]" * bool(self.hint) + self.after


def lay_lyrics(score: Score, text: str, language: str | None = None, dictionary: Dictionary | None = None) -> Score:
    """One syllable per note, `-` to hold one. If the count fits the old syllables instead, their holds stay.

    Any other count is fitted.
    """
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
    fitted = _fitted(score, tokens)
    return replace(fitted, remarks=(*score.remarks, *remarks, *fitted.remarks), language="", marks_words=True)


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


def _fitted(score: Score, tokens: list[_Token]) -> Score:
    """With melismas or split notes. Its one remark is a table of what went where."""
    tokens = _with_pluses_counted(tokens)
    entries = _entries(tokens)
    counts = f"--lyrics has {len(entries)} syllables, but {score.source} has {len(score.notes)} notes"
    if not entries or max(len(entries), len(score.notes)) > MOST_FITTED:
        raise SvstkError(
            f'{counts}. From 1 to {MOST_FITTED} can be fitted. Give one for each note, or "-" to hold one.'
        )
    syllables, labels, lines = zip(*_text_syllables(tokens), strict=True)
    steps = fit(syllables, score.notes, score.timeline)
    if steps is None:
        raise SvstkError(
            f"{counts}, which are too short to be split for them all. Add notes, cut words, or slow the tempo."
        )
    notes: list[Note] = []
    rows: list[tuple[int, str, list[str]]] = []
    first = taken = 0
    for num_syllables, num_notes in steps:
        note, *held = (replace(n, spelling="", word_continues=False) for n in score.notes[taken : taken + num_notes])
        piece_sec = note.duration_sec / num_syllables
        for piece, entry in enumerate(entries[first : first + num_syllables]):
            start_sec = note.onset_sec + piece * piece_sec
            sung = part_of(note, start_sec, start_sec + piece_sec) if num_syllables > 1 else note
            notes.append(with_lyric(replace(sung, takes_syllable=False, consonant_secs=()), entry))
        notes += [with_lyric(each, HOLD) for each in held]
        is_full = rows and len(rows[-1][2]) >= _ROW_SYLLABLES and entries[first] != "+"
        if not rows or lines[first] != rows[-1][0] or is_full:
            rows.append((lines[first], note.place, []))
        text = " ".join(labels[first : first + num_syllables])
        rows[-1][2].append(f"({text})" if num_syllables > 1 else text + f" {HOLD}" * len(held))
        first, taken = first + num_syllables, taken + num_notes
    heading = f'{counts}, so they are fitted. "-" is a held note, and syllables in brackets share a note'
    if len(entries) > _MORE_THAN_A_VERSE * len(score.notes):
        heading += ". If these are several verses, give one"
    width = max(len(place) for _, place, _ in rows)
    table = [
        f"  line  {'from':{width}}  sung as",
        *(f"  {n:4}  {place:{width}}  {' '.join(sung)}" for n, place, sung in rows),
    ]
    return replace(score, notes=tuple(notes), remarks=("\n".join([heading, *table]),))


def _text_syllables(tokens: list[_Token]) -> list[tuple[TextSyllable, str, int]]:
    """One for each of `_entries`, with its text and its line."""
    found: list[tuple[TextSyllable, str, int]] = []
    is_tied = False
    for token, following in zip(tokens, [*tokens[1:], None], strict=True):
        is_piece = token.after.startswith("-") or bool(found and found[-1][0].pause == -1) or token.word in _HOLDS
        ends_line = following is None or following.line != token.line
        goes_on = token.after.startswith("-") or (following is not None and following.word in _HOLDS)
        pause = -1.0 if goes_on else 1.0 if ends_line else 0.5 if token.after.strip(f"{_TIE}'") else -0.2
        weights = [0.0] * token.num_syllables if is_piece else stresses(token.word, token.num_syllables, token.language)
        for place, stress in enumerate(weights):
            is_last = place == token.num_syllables - 1
            syllable = TextSyllable(stress, pause if is_last else -1.0, token.word in _HOLDS and token.word != "+")
            text = "+" if place else token.word
            found.append((syllable, found.pop()[1] + _TIE + text if is_tied and not place else text, token.line))
        is_tied = token.after.endswith(_TIE)
    return found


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
        token.language = chosen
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
