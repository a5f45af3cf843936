"""The parts of a score: which are voices, which one is meant, and words for a voice that has none."""

import bisect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Note, Score

ALL_PARTS = "all"
_VOCAL = "voc|voice|voix|voz|sing|stimm|cant[ou]|chant|melod|lead|sopran|alto|tenor|barit|人声|旋律|歌|唱|ボーカル"
_SECOND_VOICE = r"^harm(?!oni[cu])|harmon(y|ie)|\bvox|\bb?g?vs?\b|duet|和声|和聲|ハモ|コーラス"
_CHORAL = r"^[satb]\b|^(sa|tb)$|sopran|mezzo|\balt|t[eé]nor|barit|women|\bmen\b|choir|chor(?!d)|ch[oœ]e?ur|coro|descant"
_INSTRUMENT = (
    "sax|tromb|tuba|horn|clarin|f?lute|oboe|recorder|guit|harp|drum|viol|contrab|double|electric|acoustic|synth|pian"
    "|org"
)
_SAME_ONSET_SEC = 0.02
_FEW_WORDS = 0.5  # of the syllables of the voice that has most


@dataclass(frozen=True)
class Part:
    name: str
    merit: tuple[float, ...]  # how likely it is the one to sing
    is_voice: bool
    read: Callable[[], Score]
    other_names: tuple[str, ...] = ()
    rank: int = 0  # its place on the page, where that differs from its number


def with_remarks(parts: Sequence[Part], remarks: Sequence[str]) -> list[Part]:
    def read(part: Part) -> Score:
        score = part.read()
        return replace(score, remarks=(*remarks, *score.remarks))

    return [replace(part, read=partial(read, part)) for part in parts]


def sounds_vocal(name: str) -> bool:
    return bool(re.search(_VOCAL, name, re.IGNORECASE)) and not sounds_instrumental(name)


def sounds_instrumental(name: str) -> bool:
    return bool(re.search(_INSTRUMENT, name, re.IGNORECASE))


def sounds_sung(name: str, names: Sequence[str]) -> bool:
    """Whether a part of this name is a voice. A bass is one only in a choir."""
    choral = [other for other in names if re.search(_CHORAL, other, re.IGNORECASE) and not sounds_instrumental(other)]
    is_bass = bool(choral) and name.casefold().startswith("bas") and not sounds_instrumental(name)
    is_second = bool(re.search(_SECOND_VOICE, name, re.IGNORECASE)) and not sounds_instrumental(name)
    return name in choral or is_bass or is_second or sounds_vocal(name)


def choose_part(parts: Sequence[Part], wanted: str | None, source: str, option: str = "--part") -> int:
    """The part that the user named, by number or name; otherwise the first with the highest merit."""
    if not parts:
        raise SvstkError(f"{source}: holds no notes. Check that it is the right file.")
    if wanted is None:
        return max(range(len(parts)), key=lambda index: parts[index].merit)
    names = [(str(index + 1), part.name) for index, part in enumerate(parts)]
    for known in (names, [part.other_names for part in parts]):
        for index, part_names in enumerate(known):
            if " ".join(wanted.split()).casefold() in map(str.casefold, part_names):
                return index
    listing = ", ".join(f'{number} "{name}"' for number, name in names)
    raise SvstkError(f'{source}: there is no part "{wanted}". Give {option} one of: {listing}.')


def num_syllables(score: Score) -> int:
    return sum(map(_has_word, score.notes))


def with_words_of(score: Score, lender: Score) -> Score:
    """A voice takes the lender's words in the bars where it lacks its own. Each goes to the note that it meets."""
    lent = _words_met(score, lender)
    has_few = num_syllables(score) < _FEW_WORDS * num_syllables(lender)
    notes = list(score.notes)
    for stretch in _wordless_stretches(score):
        if has_few or _lacks_words(score, stretch, lent):
            for index in stretch:
                notes[index] = _with_words(notes[index], lent.get(index, []))
    if notes == list(score.notes) or not lent:
        return score
    remark = f'"{score.name or "A voice"}" takes the words that it lacks from "{lender.name}"'
    return replace(
        score,
        notes=tuple(notes),
        remarks=(*score.remarks, remark),
        language=score.language or lender.language,
        marks_words=score.marks_words and lender.marks_words,
    )


def _has_word(note: Note) -> bool:
    return note.lyric not in ("", HOLD)


def _words_met(score: Score, lender: Score) -> dict[int, list[Note]]:
    """The lender's syllables, by the place of the score's note that is sung with them."""
    onsets = [note.onset_sec - _SAME_ONSET_SEC for note in score.notes]
    lent: dict[int, list[Note]] = {}
    for word in (note for note in lender.notes if _has_word(note) or note.takes_syllable):
        index = bisect.bisect_right(onsets, word.onset_sec) - 1
        is_sounding = index >= 0 and word.onset_sec < score.notes[index].end_sec - _SAME_ONSET_SEC
        is_soon = index + 1 < len(onsets) and onsets[index + 1] < word.end_sec - 2 * _SAME_ONSET_SEC
        if is_soon and (index in lent or not is_sounding):  # this voice comes in late with the syllable
            lent.setdefault(index + 1, []).append(word)
        elif is_sounding:
            lent.setdefault(index, []).append(word)
    return lent


def _wordless_stretches(score: Score) -> list[list[int]]:
    """The places of the notes before the first word, and of those in each run of bars with no word."""
    bar_starts = [start - _SAME_ONSET_SEC for _, start in score.bars]
    bars = [bisect.bisect(bar_starts, note.onset_sec) for note in score.notes]
    worded = {bar for bar, note in zip(bars, score.notes, strict=True) if _has_word(note)}
    runs = groupby(range(len(bars)), lambda index: bars[index] not in worded or not score.notes[index].lyric)
    return [list(places) for is_wordless, places in runs if is_wordless]


def _lacks_words(score: Score, stretch: list[int], lent: dict[int, list[Note]]) -> bool:
    """Whether the stretch is no melisma: it opens a phrase, or the two voices have the same words on both sides."""
    first = stretch[0]
    if not first or score.notes[first].onset_sec > score.notes[first - 1].end_sec + _SAME_ONSET_SEC:
        return not first or first in lent
    before = next(index for index in reversed(range(first)) if _has_word(score.notes[index]))
    after = next((index for index in range(stretch[-1], len(score.notes)) if _has_word(score.notes[index])), before)
    is_alike = all(score.notes[i].lyric in [word.lyric for word in lent.get(i, [])] for i in (before, after))
    repeats = any(word.lyric == score.notes[before].lyric for index in stretch for word in lent.get(index, []))
    return is_alike and not repeats and not score.notes[before].word_continues


def _with_words(note: Note, words: list[Note]) -> Note:
    written = [word for word in words if word.lyric != HOLD]
    if not written:
        return replace(note, lyric=HOLD, takes_syllable=bool(words))
    text = "".join(word.lyric + " " * (not word.word_continues) for word in written).strip()
    spelling = written[0].spelling if len(written) == 1 else ""
    return replace(note, lyric=text, spelling=spelling, word_continues=written[-1].word_continues)
