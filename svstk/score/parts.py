"""The parts of a score: which are voices, which one is meant, and words for a voice that has none."""

import bisect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Note, Score

ALL_PARTS = "all"
_VOCAL = "voc|voice|voix|voz|sing|stimm|cant[ou]|chant|melod|lead|sopran|alto|tenor|barit|人声|旋律|歌|唱|ボーカル"
_CHORAL = r"^[satb]\b|^(sa|tb)$|sopran|mezzo|\balt|t[eé]nor|barit|women|\bmen\b|choir|chor(?!d)|ch[oœ]e?ur|coro|descant"
_INSTRUMENT = "sax|tromb|horn|clarin|flute|recorder|guit|drum|viol|contrab|double|electric|acoustic|synth|pian|org"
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


def sounds_vocal(name: str) -> bool:
    return bool(re.search(_VOCAL, name, re.IGNORECASE)) and not sounds_instrumental(name)


def sounds_instrumental(name: str) -> bool:
    return bool(re.search(_INSTRUMENT, name, re.IGNORECASE))


def sounds_sung(name: str, names: Sequence[str]) -> bool:
    """Whether a part of this name is a voice. A bass is one only in a choir."""
    choral = [other for other in names if re.search(_CHORAL, other, re.IGNORECASE) and not sounds_instrumental(other)]
    is_bass = bool(choral) and name.casefold().startswith("bas") and not sounds_instrumental(name)
    return name in choral or is_bass or sounds_vocal(name)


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
    return sum(note.lyric not in ("", HOLD) for note in score.notes)


def with_words_of(score: Score, lender: Score) -> Score:
    """A voice with few words takes the lender's, in the bars where it has none. Each goes to the note that it meets."""
    if num_syllables(score) >= _FEW_WORDS * num_syllables(lender):
        return score
    onsets = [note.onset_sec - _SAME_ONSET_SEC for note in score.notes]
    lent: dict[int, list[Note]] = {}
    for word in (note for note in lender.notes if note.lyric not in ("", HOLD) or note.takes_syllable):
        index = bisect.bisect_right(onsets, word.onset_sec) - 1
        is_sounding = index >= 0 and word.onset_sec < score.notes[index].end_sec - _SAME_ONSET_SEC
        is_soon = index + 1 < len(onsets) and onsets[index + 1] < word.end_sec - 2 * _SAME_ONSET_SEC
        if is_soon and (index in lent or not is_sounding):  # this voice comes in late with the syllable
            lent.setdefault(index + 1, []).append(word)
        elif is_sounding:
            lent.setdefault(index, []).append(word)
    bar_starts = [start - _SAME_ONSET_SEC for _, start in score.bars]
    notes: list[Note] = []
    for _, grouped in groupby(enumerate(score.notes), lambda pair: bisect.bisect(bar_starts, pair[1].onset_sec)):
        bar = list(grouped)
        has_words = any(note.lyric not in ("", HOLD) for _, note in bar)
        notes += [note if has_words else _with_words(note, lent.get(index, [])) for index, note in bar]
    if notes == list(score.notes) or not lent:
        return score
    remark = f'"{score.name}" takes the words that it lacks from "{lender.name}"'
    return replace(score, notes=tuple(notes), remarks=(*score.remarks, remark))


def _with_words(note: Note, words: list[Note]) -> Note:
    written = [word for word in words if word.lyric != HOLD]
    if not written:
        return replace(note, lyric=HOLD, takes_syllable=bool(words))
    text = "".join(word.lyric + " " * (not word.word_continues) for word in written).strip()
    spelling = written[0].spelling if len(written) == 1 else ""
    return replace(note, lyric=text, spelling=spelling, word_continues=written[-1].word_continues)
