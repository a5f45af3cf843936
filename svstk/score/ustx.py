"""OpenUtau projects."""

from pathlib import Path
from typing import Any

from svstk.common.config import parse_yaml
from svstk.common.files import read_text
from svstk.errors import SvstkError
from svstk.score.bars import BarCounter
from svstk.score.notes import (
    MAX_SCORE_MB,
    Note,
    ReadOptions,
    Score,
    TempoMap,
    choose_part,
    make_score,
    parse_number,
    with_lyric,
)
from svstk.score.ust import TICKS_PER_QUARTER, sung_lyric


def read_ustx(path: Path, options: ReadOptions) -> Score:
    source = str(path)
    # As text, or YAML would read the lyrics "no" and "on" as booleans.
    project = parse_yaml(read_text(path, options.encoding, limit_mb=MAX_SCORE_MB), path, as_text=True)
    if not isinstance(project, dict) or "voice_parts" not in project:
        raise SvstkError(f"{source}: not a USTX project, as it has no voice_parts. Save it again from OpenUtau.")

    def number(entry: dict[str, Any], key: str, default: str | None = None) -> float:
        return parse_number(entry.get(key, default), key, source)

    def entries(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
        listed = parent.get(key) or []
        if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
            raise SvstkError(f"{source}: {key} is not a list of entries. Save the project again from OpenUtau.")
        return listed

    tempos = [(number(t, "position") / TICKS_PER_QUARTER, number(t, "bpm")) for t in entries(project, "tempos")]
    tempo_map = TempoMap(tempos or ([(0.0, number(project, "bpm"))] if "bpm" in project else []), source)
    tracks: dict[int, list[tuple[float, float, int, str]]] = {}
    for part in entries(project, "voice_parts"):
        for note in entries(part, "notes"):
            onset = (number(part, "position", "0") + number(note, "position")) / TICKS_PER_QUARTER
            if (lyric := sung_lyric(str(note.get("lyric", "")))) is not None:
                written = (onset, number(note, "duration") / TICKS_PER_QUARTER, round(number(note, "tone")), lyric)
                tracks.setdefault(round(number(part, "track_no", "0")), []).append(written)
    titles = dict(enumerate(str(track.get("track_name", "")) for track in entries(project, "tracks")))
    numbers = sorted(tracks)
    names = [titles.get(track, "") for track in numbers]
    chosen = choose_part(names, [(len(tracks[track]),) for track in numbers], options.part, source)

    meters = []
    bar = 0.0
    quarter = 0.0
    length = 4.0
    for meter in entries(project, "time_signatures"):
        quarter = quarter + (number(meter, "bar_position") - bar) * length
        bar = number(meter, "bar_position")
        length = 4 * max(number(meter, "beat_per_bar"), 1) / max(number(meter, "beat_unit"), 1)
        meters.append((quarter, length))
    bars = BarCounter(meters)
    notes = [
        with_lyric(Note(*tempo_map.span(onset, duration), pitch, place=bars.place(onset)), lyric)
        for onset, duration, pitch, lyric in sorted(tracks[numbers[chosen]])
    ]
    remarks = [f'singing part {chosen + 1}, "{names[chosen]}"; --part chooses another'] if len(names) > 1 else []
    return make_score(notes, source, remarks + tempo_map.remarks)
