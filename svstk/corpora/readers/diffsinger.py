"""DiffSinger's data sets: `transcriptions.csv` and `wavs/`, for one singer or in a folder for each."""

import csv
from itertools import accumulate
from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.files import matching, read_lines
from svstk.corpora.readers.raw import note_spans, phoneme_spans, seconds_of
from svstk.corpora.records import NO_AUDIO, LabelError, NoteSpan, PhonemeSpan, Records, Rejected, Utterance
from svstk.errors import SvstkError
from svstk.score.notes import parse_pitch

LAYOUT = "transcriptions.csv and wavs/, or a folder with those for each singer"
OFFICIAL_TEST_SONGS = ()
HAS_OWN_LABELS = True
_NEEDED = ("name", "ph_seq", "ph_dur")


def label_files(root: Path) -> list[Path]:
    own = matching(root, "transcriptions.csv") or matching(root, "raw/transcriptions.csv")
    return own or matching(root, "*/transcriptions.csv") + matching(root, "*/raw/transcriptions.csv")


def read(root: Path) -> Records:
    tables = label_files(root)
    for table in tables:
        singer = table.relative_to(root).parts[0] if len(tables) > 1 else "diffsinger"
        audio = audio_files(table.parent / "wavs")
        for line, row in _rows(table):
            name = f"{singer}#{row['name']}" if len(tables) > 1 else row["name"]
            try:
                if row["name"] not in audio:
                    raise LabelError(NO_AUDIO, f"wavs/{row['name']}.wav")
                yield Utterance(name, "diffsinger", singer, "", str(audio[row["name"]]), "", *_spans(row))
            except LabelError as error:
                yield Rejected(name, "diffsinger", error.reason, f"{table}, line {line}: {error.detail}")


def _rows(path: Path) -> list[tuple[int, dict[str, str]]]:
    header = next(read_lines(path), "")
    delimiter = max(",;\t", key=header.count)  # a spreadsheet may have saved it
    rows = csv.DictReader(read_lines(path), restval="", delimiter=delimiter, skipinitialspace=True)
    try:
        rows.fieldnames = ["_".join(name.lower().split()) for name in rows.fieldnames or ()]
        if missing := [name for name in _NEEDED if name not in rows.fieldnames]:
            raise SvstkError(f"{path}: its first line lacks the column {missing[0]}. Begin the file with its header.")
        return [(rows.line_num, row) for row in rows if row["name"]]
    except csv.Error as error:
        raise SvstkError(f"{path}, line {rows.line_num}: not valid CSV ({error}). Repair the line.") from None


def _spans(row: dict[str, str]) -> tuple[tuple[PhonemeSpan, ...], tuple[NoteSpan, ...]]:
    def timed(names: str, lengths: str) -> list[tuple[float, float, str]]:
        texts = row.get(names, "").split()
        edges = list(accumulate(seconds_of(row.get(lengths, "").split()), initial=0.0))
        if len(texts) != len(edges) - 1:
            raise LabelError(
                "label columns differ in length", f"{len(texts)} in {names}, {len(edges) - 1} in {lengths}"
            )
        return list(zip(edges, edges[1:], texts, strict=False))

    notes = []
    for start, end, name in timed("note_seq", "note_dur"):
        if (pitch := parse_pitch(name)) is None:
            raise LabelError("unknown note name", name)
        notes.append((start, end, pitch, ""))
    return phoneme_spans(timed("ph_seq", "ph_dur")), note_spans(notes)
