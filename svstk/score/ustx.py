"""OpenUtau projects."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from svstk.common.config import parse_yaml
from svstk.common.files import read_text
from svstk.errors import SvstkError
from svstk.score.band import Recording
from svstk.score.bars import BarCounter
from svstk.score.notes import MAX_SCORE_MB, ReadOptions, Score, make_score, parse_number
from svstk.score.parts import Part
from svstk.score.phonemizers import language_of, with_plain_hint
from svstk.score.tempo import TempoMap
from svstk.score.timeline import Meter
from svstk.score.utau import TICKS_PER_QUARTER, Curve, PitchPoint, UtauNote, Vibrato, utau_notes

# By OpenUtau's abbreviation: our curve, and the file's units in one of ours.
CURVES = {"pitd": ("pitch", 100), "dyn": ("gain", 10), "brec": ("breath", 100)}
_VIBRATO_KEYS = ("length", "period", "depth", "in", "out", "shift", "drift")
Entry = dict[str, Any]


def read_ustx(path: Path, options: ReadOptions) -> list[Part]:
    source = options.source or str(path)
    # As text, or YAML would read the lyrics "no" and "on" as booleans.
    values = parse_yaml(read_text(path, options.encoding, limit_mb=MAX_SCORE_MB), path, as_text=True)
    if not isinstance(values, dict) or "voice_parts" not in values:
        raise SvstkError(f"{source}: not a USTX project, as it has no voice_parts. Save it again from OpenUtau.")
    project = _Project(source, path.parent, values, options.plain)
    by_track: dict[int, list[Entry]] = defaultdict(list)
    for part in project.entries(values, "voice_parts"):
        if project.entries(part, "notes"):
            by_track[project.track_of(part)].append(part)
    parts = []
    for number in sorted(by_track):
        track = project.tracks.get(number, {})
        is_heard = project.is_heard(track)
        merit = (is_heard, sum(len(part["notes"]) for part in by_track[number]))
        parts.append(
            Part(str(track.get("track_name", "")), merit, is_heard, partial(project.score, track, by_track[number]))
        )
    return parts


def _extended(notes: list[UtauNote]) -> list[UtauNote]:
    """A note that extends a word has no phonemes of its own, and so keeps the settings of the word's."""
    extended: list[UtauNote] = []
    for note in notes:
        if extended and note.alias.startswith("+"):
            note = replace(note, volume=extended[-1].volume, breathiness=extended[-1].breathiness)
        extended.append(note)
    return extended


class _Project:
    def __init__(self, source: str, folder: Path, values: Entry, plain: bool) -> None:
        self.source = source
        self.folder = folder
        self.values = values
        self.tracks = dict(enumerate(self.entries(values, "tracks")))
        self.plain = plain
        tempos = [(self.quarters(t, "position"), self.number(t, "bpm")) for t in self.entries(values, "tempos")]
        self.tempo_map = TempoMap(tempos or ([(0.0, self.number(values, "bpm"))] if "bpm" in values else []), source)

    def number(self, entry: Entry, key: str, default: str | None = None) -> float:
        return parse_number(entry.get(key, default), key, self.source)

    def quarters(self, entry: Entry, key: str, default: str | None = None) -> float:
        return self.number(entry, key, default) / TICKS_PER_QUARTER

    def entries(self, parent: Entry, key: str, kind: type = dict) -> list[Any]:
        listed = parent.get(key) or []
        if not isinstance(listed, list) or not all(isinstance(entry, kind) for entry in listed):
            raise SvstkError(f"{self.source}: {key} is not a list of entries. Save the project again from OpenUtau.")
        return listed

    def section(self, parent: Entry, key: str) -> Entry:
        return self.entries({key: [parent.get(key) or {}]}, key)[0]

    def score(self, track: Entry, parts: list[Entry]) -> Score:
        phonemizer = str(track.get("phonemizer", ""))
        bars = BarCounter(self._meters())
        notes = []
        unsung = set()
        settings: set[str] = set()
        end = 0.0
        for part in sorted(parts, key=lambda part: self.number(part, "position", "0")):
            start = self.quarters(part, "position", "0")
            written = sorted((self._note(note, start) for note in part["notes"]), key=lambda note: note.quarter)
            written = [replace(note, alias=with_plain_hint(note.alias, phonemizer)) for note in _extended(written)]
            curves = {}
            for note in [] if self.plain else part["notes"]:
                settings |= {str(entry.get("abbr")) for entry in self.entries(note, "phoneme_expressions")}
            for entry in [] if self.plain else self.entries(part, "curves"):
                name, unit = CURVES.get(str(entry.get("abbr")), (None, 1))
                seconds, values = self._curve(entry, start)
                if name and len(values):
                    curves[name] = seconds, values / unit
                elif len(set(values)) > 1:
                    unsung.add(str(entry.get("abbr")))
            notes += utau_notes(written, curves, self.tempo_map, bars, self.plain)
            end = max(end, written[-1].quarter + written[-1].length)
        remarks = [f"of the curves only pitd, dyn and brec are sung, not {', '.join(sorted(unsung))}"] if unsung else []
        if others := sorted(settings - {"vol", "bre"}):
            remarks.append(f"of a note's expressions only vol and bre are sung, not {', '.join(others)}")
        score = make_score(notes, self.source, remarks + self.tempo_map.remarks, bars.timeline(self.tempo_map, end))
        return replace(
            score,
            language=language_of(phonemizer),
            level_db=self._level_db(track),
            recordings=tuple(self._recordings()),
        )

    def is_heard(self, track: Entry) -> bool:
        has_solo = any(other.get("solo") == "true" for other in self.tracks.values())
        return track.get("solo") == "true" if has_solo else track.get("mute") != "true"

    def track_of(self, part: Entry) -> int:
        return round(self.number(part, "track_no", "0"))

    def _level_db(self, track: Entry) -> float:
        return 0.0 if self.plain else self.number(track, "volume", "0")

    def _recordings(self) -> Iterator[Recording]:
        """Older projects cut a recording in milliseconds, and newer ones in ticks."""
        for part in self.entries(self.values, "wave_parts"):
            track = self.tracks.get(self.track_of(part), {})
            start = self.quarters(part, "position", "0")
            skip_sec, trim_sec = (
                self.number(part, f"{key}_ms", "0") / 1000
                or self.tempo_map.span(start, self.quarters(part, key, "0"))[1]
                for key in ("skip", "trim")
            )
            path = self.folder / str(part.get("relative_path", "")).replace("\\", "/")
            if track.get("mute") != "true":
                yield Recording(path, self.tempo_map.seconds(start), skip_sec, trim_sec, self._level_db(track))

    def _note(self, entry: Entry, part_start: float) -> UtauNote:
        place = (part_start + self.quarters(entry, "position"), self.quarters(entry, "duration"))
        note = (*place, round(self.number(entry, "tone")), str(entry.get("lyric", "")))
        if self.plain:
            return UtauNote(*note)
        pitch = self.section(entry, "pitch")
        points = tuple(
            PitchPoint(self.number(point, "x") / 1000, self.number(point, "y") / 10, str(point.get("shape", "io")))
            for point in self.entries(pitch, "data")
        )
        vibrato = self.section(entry, "vibrato")
        defaults = map(str, vars(Vibrato()).values())
        settings = {
            str(e.get("abbr")): self.number(e, "value", "0") for e in self.entries(entry, "phoneme_expressions")
        }
        return UtauNote(
            *note,
            points,
            pitch.get("snap_first") != "false",
            Vibrato(*(self.number(vibrato, key, usual) for key, usual in zip(_VIBRATO_KEYS, defaults, strict=True))),
            self.number(entry, "tuning", "0") / 100,
            settings.get("vol", 100.0),
            settings.get("bre", 0.0) / 100,
        )

    def _curve(self, entry: Entry, part_start: float) -> Curve:
        ticks, values = (
            [parse_number(n, key, self.source) for n in self.entries(entry, key, str)] for key in ("xs", "ys")
        )
        if len(ticks) != len(values) or ticks != sorted(ticks):
            raise SvstkError(f"{self.source}: a curve's xs and ys do not fit. Save the project again from OpenUtau.")
        return np.array([self.tempo_map.seconds(part_start + tick / TICKS_PER_QUARTER) for tick in ticks]), np.array(
            values
        )

    def _meters(self) -> list[tuple[float, Meter]]:
        meters = []
        bar = 0.0
        quarter = 0.0
        length = 4.0
        for meter in self.entries(self.values, "time_signatures"):
            quarter += (self.number(meter, "bar_position") - bar) * length
            bar = self.number(meter, "bar_position")
            count, unit = (max(round(self.number(meter, key)), 1) for key in ("beat_per_bar", "beat_unit"))
            length = 4 * count / unit
            meters.append((quarter, (count, unit)))
        return meters
