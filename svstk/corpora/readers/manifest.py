"""A manifest in svstk's own format, which a user has written or taken from a work folder."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from svstk.common.config import build
from svstk.common.files import read_lines
from svstk.common.storage import check_header, parse_json
from svstk.corpora.readers.raw import note_spans, phoneme_spans, seconds_of
from svstk.corpora.records import NO_AUDIO, LabelError, Records, Rejected, StyleSpan, Utterance
from svstk.errors import SvstkError
from svstk.score.notes import parse_pitch
from svstk.score.styles import STYLES

LAYOUT = "manifests that end in .jsonl"
OFFICIAL_TEST_SONGS = ()
HAS_OWN_LABELS = True
_SPANS = ("phonemes", "notes", "styles")


@dataclass(frozen=True)
class _Fields:
    id: str
    audio: str
    corpus: str = ""
    singer: str = "manifest"
    song: str = ""
    text: str = ""
    duration_sec: float = 0.0
    start_sec: float | None = None
    speech: str = ""


def label_files(root: Path) -> list[Path]:
    return [root] if root.is_file() else sorted(root.glob("[!.]*.jsonl"))


def read(root: Path) -> Records:
    earlier: set[str] = set()  # a work folder's prompts.jsonl repeats items of the others
    for path in label_files(root):
        names = set()
        for number, line in enumerate(read_lines(path), 1):
            place = f"{path}, line {number}"
            if line.lstrip().startswith("["):
                raise SvstkError(f"{place}: a JSON list. Write one object on each line, with no list around them.")
            values = parse_json(line, path, number) if line.strip() else None
            if isinstance(values, dict) and "format" in values:
                check_header(values, "manifest", path)
            elif values is not None and (record := _record(values, path, place)).id not in earlier:
                names.add(record.id)
                yield record
        earlier |= names


def _record(values: Any, path: Path, place: str) -> Utterance | Rejected:
    if not isinstance(values, dict) or not {"id", "audio"} <= values.keys():
        raise SvstkError(f'{place}: expected an object with "id" and "audio". See docs/corpora.md.')
    item = build(_Fields, {key: value for key, value in values.items() if key not in _SPANS}, place)
    audio = path.parent / item.audio
    try:
        if not audio.is_file():
            raise LabelError(NO_AUDIO, str(audio))
        labels = [(start, end, str(row[0])) for start, end, row in _timed(values, "phonemes")]
        notes = [(start, end, _pitch(row[0]), str([*row, ""][2] or "")) for start, end, row in _timed(values, "notes")]
        styles = tuple(StyleSpan(_style_names(row[0]), end) for _, end, row in _timed(values, "styles"))
        if (item.start_sec or 0) < 0 or (notes and not labels):
            raise LabelError("it has notes but no phonemes, or starts before its audio")
        start_sec = None if item.start_sec is None else seconds_of([item.start_sec])[0]
        spans = phoneme_spans(labels) if labels else (), note_spans(notes)
    except LabelError as error:
        return Rejected(item.id, "manifest", error.reason, f"{place}: {error.detail}")
    names = (item.id, "manifest", item.singer, item.song, str(audio), item.text)
    return Utterance(*names, *spans, item.duration_sec, start_sec, styles, item.speech)


def _timed(values: dict[str, Any], key: str) -> Iterator[tuple[float, float, list[Any]]]:
    rows = values.get(key) or []
    if not isinstance(rows, list) or not all(isinstance(row, list) and len(row) >= 2 for row in rows):
        raise LabelError("spans are not lists of a value and an end", key)
    ends = seconds_of(row[1] for row in rows)
    if ends != sorted(ends):
        raise LabelError("the labels are out of order", key)
    return zip([0.0, *ends], ends, rows, strict=False)


def _pitch(value: object) -> int:
    if (pitch := parse_pitch(str(value).removesuffix(".0"))) is None:
        raise LabelError("unknown note name", str(value)[:40])
    return pitch


def _style_names(names: object) -> tuple[str, ...]:
    if not isinstance(names, list) or not all(name in STYLES for name in names):
        raise LabelError("unknown style", str(names)[:40])
    return tuple(names)
