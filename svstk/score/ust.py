"""UTAU projects."""

import re
from dataclasses import replace
from itertools import accumulate, chain, repeat
from pathlib import Path

from svstk.common.files import read_bytes, read_text
from svstk.errors import SvstkError
from svstk.score.bars import BarCounter
from svstk.score.notes import MAX_SCORE_MB, ReadOptions, make_score, parse_number
from svstk.score.parts import Part
from svstk.score.tempo import DEFAULT_BPM, TempoMap
from svstk.score.utau import TICKS_PER_QUARTER, PitchPoint, UtauNote, Vibrato, utau_notes

_SHAPES = {"s": "l", "j": "i", "r": "o"}
_MODE_1_TICKS = 5  # between the values of the older kind of pitch curve
_USUAL_BREATH = 50  # of the flag B


def read_ust(path: Path, options: ReadOptions) -> list[Part]:
    source = str(path)
    blocks = _read_blocks(path, options.encoding)
    if "SETTING" not in dict(blocks) and not any(name.isdigit() for name, _ in blocks):
        raise SvstkError(f"{source}: not a UST file, as it has no [#SETTING] or note blocks. Save it again from UTAU.")
    tempos: list[tuple[float, float]] = []
    written = []
    onset = 0.0
    end = 0.0
    shared_flags = _flags(dict(blocks).get("SETTING", {}))
    unsung: set[str] = set()
    for name, fields in blocks:
        place = f"{source}, [#{name}]"
        if name.isdigit():
            length = parse_number(fields.get("Duration", fields.get("Length")), "Length", place) / TICKS_PER_QUARTER
            has_delta = "Delta" in fields and "Duration" in fields
            onset = onset + parse_number(fields["Delta"], "Delta", place) / TICKS_PER_QUARTER if has_delta else end
            end = onset + length
        if fields.get("Tempo") and (name.isdigit() or name == "SETTING"):
            bpm = parse_number(fields["Tempo"].replace(",", "."), "Tempo", place)
            if 0 < bpm <= 1000:  # UTAU writes junk in the header when the first note sets the tempo
                tempos.append((onset if tempos else 0.0, bpm))
        if name.isdigit() and fields.get("Lyric", "") not in ("", "R", "r"):
            pitch_midi = round(parse_number(fields.get("NoteNum"), "NoteNum", place))
            note = UtauNote(onset, length, pitch_midi, fields["Lyric"])
            if not options.plain:
                flags = shared_flags | _flags(fields)
                unsung |= {flag for flag, value in flags.items() if value and flag not in ("B", "t")}
                note = _tuned(note, fields, flags, tempos[-1][1] if tempos else DEFAULT_BPM, place)
            written.append(note)
    tempo_map = TempoMap(tempos, source)
    bars = BarCounter()
    notes = utau_notes(written, {}, tempo_map, bars, options.plain)
    remarks = [f"of the flags only B and t are sung, not {', '.join(sorted(unsung))}"] if unsung else []
    remarks += tempo_map.remarks
    return [Part("", (), True, lambda: make_score(notes, source, remarks, bars.timeline(tempo_map, end)))]


def _flags(fields: dict[str, str]) -> dict[str, int]:
    """A resampler's settings, as in `g-5B60Mt20`. One with no number is a switch."""
    found = re.findall("(M[a-zA-Z]|H[a-z](?=[0-9+-])|[a-zA-Z])([+-]?[0-9]{1,4})?", fields.get("Flags", ""))
    return {flag: int(value or 1) for flag, value in found}


def _tuned(note: UtauNote, fields: dict[str, str], flags: dict[str, int], bpm: float, place: str) -> UtauNote:
    def numbers(key: str) -> list[float]:
        """UTAU leaves a zero out, and some plug-ins write it as null or NaN."""
        texts = re.split("[,;]", fields[key]) if fields.get(key) else []
        return [
            0.0 if text.strip().lower() in ("", "null", "nan") else parse_number(text, key, place) for text in texts
        ]

    points = []
    if start := numbers("PBS"):
        times = accumulate(numbers("PBW"), initial=start[0])
        heights = chain([*start, 0.0][1:2], numbers("PBY"), repeat(0.0))
        shapes = chain(fields.get("PBM", "").split(","), repeat(""))
        points = [
            PitchPoint(ms / 1000, y / 10, _SHAPES.get(s, "io"))
            for ms, y, s in zip(times, heights, shapes, strict=False)
        ]
    elif any(cents := numbers("PitchBend") or numbers("Pitches") or numbers("Piches")):
        first_sec = sum(numbers("PBStart")[:1]) / 1000
        step_sec = _MODE_1_TICKS / TICKS_PER_QUARTER * 60 / bpm
        drawn = [PitchPoint(first_sec + index * step_sec, value / 100, "l") for index, value in enumerate([*cents, 0])]
        points = [point for point in drawn if point.sec >= 0]
    return replace(
        note,
        points=tuple(points),
        snaps=bool(start),
        vibrato=Vibrato(*numbers("VBR")[:7]),
        volume=[*numbers("Intensity"), 100.0][0],
        tuning=flags.get("t", 0) / 10,
        breathiness=max(flags.get("B", 0) / _USUAL_BREATH - 1, 0),
    )


def _read_blocks(path: Path, encoding: str | None) -> list[tuple[str, dict[str, str]]]:
    data = read_bytes(path, limit_mb=MAX_SCORE_MB)
    declared = re.search(rb"Charset=([\w-]+)", data[:200])
    has_usual_kana = re.search(rb"Lyric=[ -~]{0,9}\x82", data)  # in Shift-JIS, which is the format's own default
    encoding = encoding or (declared and declared[1].decode()) or (has_usual_kana and "cp932") or None
    blocks: list[tuple[str, dict[str, str]]] = []
    for line in map(str.strip, read_text(path, encoding).split("\n")):
        if opening := re.fullmatch(r"\[#(\w+)\]", line):
            blocks.append((opening[1], {}))
        elif blocks and "=" in line:
            key, _, value = line.partition("=")
            blocks[-1][1][key.strip()] = value.strip()
    return blocks
