"""The song files of UltraStar and other karaoke games."""

import re
import statistics
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from svstk.common.files import read_bytes, read_text
from svstk.errors import SvstkError
from svstk.score.band import Recording
from svstk.score.notes import MAX_SCORE_MB, Note, ReadOptions, Score, make_score, parse_number, with_lyric
from svstk.score.parts import Part
from svstk.score.tempo import TempoMap

_NOTE = re.compile(r"\s*([:*FRG])\s*(-?[0-9]{1,7})\s+(-?[0-9]{1,7})\s+(-?[0-9]{1,3})(?:\s(.*))?")
_BEATS = 4  # in a quarter of #BPM
_MIDDLE_C = 60  # its pitch 0
_SINGABLE = range(45, 80)  # of the median note. The games ignore octaves, so a file may be in any
_LANGUAGES = {"english": "en", "german": "de", "french": "fr", "italian": "it", "spanish": "es", "latin": "la"}


class _Sung(NamedTuple):
    beat: int
    length: int
    pitch: int | None  # none for rap and freestyle
    text: str  # a space before or after it parts two words
    line: int  # in the file


def read_ultrastar(path: Path, options: ReadOptions) -> list[Part]:
    declared = re.search(rb"(?im)^#ENCODING: *(CP[0-9]+)", read_bytes(path, limit_mb=MAX_SCORE_MB))
    lines = read_text(path, options.encoding or (declared[1].decode() if declared else None)).split("\n")
    texts = [found[5] or "" for line in lines if (found := _NOTE.fullmatch(line))]
    if all(text[-1:].isspace() for text in texts) and any(text.startswith(" ") for text in texts):
        lines = [line.rstrip() for line in lines]  # spaces after every line mark no word
    headers = {found[1].upper(): found[2].strip() for line in lines if (found := re.match(r"\s*#(\w+) *:(.*)", line))}
    if "BPM" not in headers:
        raise SvstkError(f"{path}: not an UltraStar song, as it has no #BPM. If it holds words, give it as --lyrics.")
    bpm, gap_ms = (
        parse_number(headers.get(key, "").replace(",", ".") or "0", f"#{key}", str(path)) for key in ("BPM", "GAP")
    )
    singers: dict[int, list[_Sung]] = defaultdict(list)
    tempos = [(0.0, bpm)]
    is_relative = headers.get("RELATIVE", "").lower() == "yes"
    singer = 1
    offset = 0
    for number, line in enumerate(lines, 1):
        if note := _NOTE.fullmatch(line):
            pitch = int(note[4]) if note[1] in ":*" else None
            for each in (1, 2) if singer == 3 else (singer,):
                singers[each].append(_Sung(offset + int(note[2]), int(note[3]), pitch, note[5] or "", number))
        elif line.lstrip().startswith("-"):
            offset += sum(map(int, re.findall("[0-9]{1,7}", line)[-1:])) * is_relative
            for sung in singers.values():
                sung[-1] = sung[-1]._replace(text=f"{sung[-1].text} ")
        elif player := re.fullmatch(r"P ?([0-9])", line.strip()):
            singer, offset = int(player[1]), 0
        elif change := re.fullmatch(r"B +([0-9]{1,7}) +([0-9]+(?:[.,][0-9]+)?)", line.strip()):
            tempos.append(((offset + int(change[1])) / _BEATS, float(change[2].replace(",", "."))))
        elif line.strip() == "E":
            break
        elif line.strip() and not line.lstrip().startswith("#"):
            raise SvstkError(f'{path}, line {number}: "{line[:40]}" is not a note. Write it like ": 12 4 5 word".')
    tempo_map = TempoMap(tempos, str(path))
    return [
        Part(
            headers.get(f"P{singer}") or headers.get(f"DUETSINGERP{singer}") or f"P{singer}" * (len(singers) > 1),
            (len(sung),),
            True,
            partial(_score, path, headers, sung, tempo_map, gap_ms / 1000),
        )
        for singer, sung in sorted(singers.items())
    ]


def _score(path: Path, headers: dict[str, str], sung: list[_Sung], tempo_map: TempoMap, gap_sec: float) -> Score:
    pitches = [_MIDDLE_C + each.pitch for each in sung if each.pitch is not None] or [_MIDDLE_C]
    middle = round(statistics.median(pitches))
    octaves = 0 if middle in _SINGABLE else round((_MIDDLE_C - middle) / 12)
    remarks = [f"its notes lie outside any voice, so they are moved by {octaves:+d} octaves"] * bool(octaves)
    if spoken := [each for each in sung if each.pitch is None]:
        remarks.append(f"rap and freestyle notes are sung on the pitch before them, the first at line {spoken[0].line}")
    notes = []
    pitch = pitches[0]
    for each, text in zip(sung, _lyrics([each.text for each in sung]), strict=True):
        pitch = pitch if each.pitch is None else _MIDDLE_C + each.pitch
        onset_sec, duration_sec = tempo_map.span(each.beat / _BEATS, max(each.length, 1) / _BEATS)
        notes.append(
            with_lyric(Note(gap_sec + onset_sec, duration_sec, pitch + 12 * octaves, place=f"line {each.line}"), text)
        )
    score = make_score(notes, str(path), remarks)
    recordings = tuple(Recording(path.parent / name) for name in [headers.get("INSTRUMENTAL")] if name)
    return replace(score, language=_LANGUAGES.get(headers.get("LANGUAGE", "").lower(), ""), recordings=recordings)


def _lyrics(texts: list[str]) -> list[str]:
    """With a hyphen where a word goes on. A "~" holds a syllable, and may close it, as in "lo", "~ve"."""
    lyrics: list[str] = []
    last = None  # the place of the last syllable, while its word is open
    for text in texts:
        letters = text.replace("~", "").strip().strip("-")
        if text[:1].isspace() and letters:
            last = None
        if last is not None and (text.lstrip().startswith("~") or not re.search(r"\w", letters)):
            lyrics[last] += letters
            letters = ""
        if letters and last is not None:
            lyrics[last] += "-"
        last = None if text[-1:].isspace() else len(lyrics) if letters else last
        lyrics.append(letters or "-")
    return lyrics
