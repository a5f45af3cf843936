"""The score formats that svstk reads. A new one is a module like these, and a line in READERS."""

import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

from svstk.common.files import read_bytes
from svstk.errors import SvstkError
from svstk.score.abc.reader import read_abc
from svstk.score.converted import EDITORS, read_editors_project, read_musescore
from svstk.score.diffsinger import read_ds
from svstk.score.midi import read_midi
from svstk.score.musicxml.reader import read_musicxml
from svstk.score.notes import MAX_SCORE_MB, ReadOptions, Score
from svstk.score.parts import Part, choose_part, with_words_of
from svstk.score.ultrastar import read_ultrastar
from svstk.score.ust import read_ust
from svstk.score.ustx import read_ustx

Reader = Callable[[Path, ReadOptions], list[Part]]
READERS: dict[str, Reader] = {
    **dict.fromkeys((".mid", ".midi", ".kar"), read_midi),
    **dict.fromkeys((".musicxml", ".xml", ".mxl"), read_musicxml),
    ".ust": read_ust,
    ".ustx": read_ustx,
    ".ds": read_ds,
    ".abc": read_abc,
}
# A folder of scores is not searched for these, as a .txt file may be anything, and the others need another program.
_FURTHER_READERS: dict[str, Reader] = {
    ".txt": read_ultrastar,
    **dict.fromkeys((".mscz", ".mscx"), read_musescore),
    **dict.fromkeys(EDITORS, read_editors_project),
}
SCORE_SUFFIXES = (*READERS, *_FURTHER_READERS)
_NOTATION_PROGRAMS = (".sib", ".musx", ".dorico")
_ONE_PART = (".ust", ".ds")


def read_parts(path: Path, options: ReadOptions) -> list[Part]:
    suffix = path.suffix.lower()
    reader = (READERS | _FURTHER_READERS).get(suffix)
    if not path.is_file():
        raise SvstkError(f"{path}: no such score file. Check the path.")
    if suffix in _NOTATION_PROGRAMS:
        raise SvstkError(
            f"{path}: this type of file cannot be read, as it is a notation program's own. Export it as MusicXML."
        )
    if reader is None:
        raise SvstkError(f"{path}: this type of file cannot be read. Export it as one of {', '.join(READERS)}.")
    if reader not in (read_midi, read_musicxml, read_abc, read_musescore) and options.verse not in (1, "all"):
        raise SvstkError(f"{path}: there is no verse {options.verse}, as this type of file has one. Leave --verse out.")
    return _read_once(reader, path, options, hashlib.sha256(read_bytes(path, limit_mb=MAX_SCORE_MB)).digest())


@lru_cache(maxsize=2)
def _read_once(reader: Reader, path: Path, options: ReadOptions, _digest: bytes) -> list[Part]:
    """A song that is being corrected is sung many times, and a conversion takes seconds."""
    return [replace(part, read=cache(part.read)) for part in reader(path, options)]


def read_score(path: Path, options: ReadOptions | None = None) -> Score:
    """The part that `options` names, or else the likeliest."""
    options = options or ReadOptions()
    parts = read_parts(path, options)
    chosen = choose_part(parts, None if path.suffix.lower() in _ONE_PART else options.part, str(path))
    score = read_part(parts, chosen)
    if len(parts) == 1:
        return score
    return replace(
        score, remarks=(f'singing part {chosen + 1}, "{score.name}"; --part chooses another', *score.remarks)
    )


def read_voices(path: Path, options: ReadOptions) -> list[Score]:
    """Every part that is a voice, from the top of a choir down. Each has a name of its own."""
    parts = read_parts(path, options)
    indices = [index for index, part in enumerate(parts) if part.is_voice] or [choose_part(parts, None, str(path))]
    names = _distinct_names({index: parts[index].name for index in indices})
    from_top = sorted(indices, key=lambda index: parts[index].rank)
    scores = [replace(read_part(parts, index), name=names[index]) for index in from_top]
    if silent := [f'{n} "{part.name}"' for n, part in enumerate(parts, 1) if n - 1 not in indices]:
        remark = f"not sung, as no voices: part {', '.join(silent)}; --part sings one"
        scores[0] = replace(scores[0], remarks=(remark, *scores[0].remarks))
    return scores


def _distinct_names(names: dict[int, str]) -> dict[int, str]:
    """A name that is empty or shared gets its part's number, in brackets if the plain form is another part's name."""
    counts = Counter(name.casefold() for name in names.values())
    distinct = {index: name for index, name in names.items() if name and counts[name.casefold()] == 1}
    taken = {name.casefold() for name in distinct.values()}
    for index in sorted(names.keys() - distinct.keys()):
        name = f"{names[index] or 'Part'} {index + 1}"
        while name.casefold() in taken:
            name = f"{name} (part {index + 1})"
        distinct[index] = name
        taken.add(name.casefold())
    return distinct


def read_part(parts: list[Part], index: int) -> Score:
    """A voice that lacks words takes them from the likeliest part."""
    main = choose_part(parts, None, "")
    score = replace(parts[index].read(), name=parts[index].name)
    if index == main or not parts[index].is_voice:
        return score
    return with_words_of(score, replace(parts[main].read(), name=parts[main].name or f"Part {main + 1}"))
