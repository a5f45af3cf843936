"""Singing databases as NNSVS takes them: for each song its audio, its timed phonemes and its score, of one name.

They may lie in a folder for each song, or in one for each kind of file.
"""

import re
from pathlib import Path

from svstk.audio.io import AUDIO_SUFFIXES
from svstk.common.files import read_text
from svstk.corpora.readers.nit import full_context_spans
from svstk.corpora.readers.raw import note_spans, phoneme_spans, seconds_of
from svstk.corpora.records import NO_AUDIO, LabelError, Records, Rejected, Utterance
from svstk.errors import SvstkError
from svstk.score.notes import ReadOptions
from svstk.score.readers import read_score

LAYOUT = "NAME.wav, NAME.lab and NAME.musicxml or NAME.ust for each song"
OFFICIAL_TEST_SONGS = ()
HAS_OWN_LABELS = True
_SCORE_SUFFIXES = (".musicxml", ".xml", ".mxl", ".ust", ".ustx")
_LONGEST_SEC = 1e5  # a larger time counts HTK's units of 100 ns


def _by_name(root: Path, suffixes: tuple[str, ...]) -> dict[str, Path]:
    """Of several of one name, aligned and corrected ones are preferred to those that were made from the score."""

    def merit(path: Path) -> tuple[bool, bool, int]:
        folders = str(path.parent.relative_to(root)).lower()
        is_timed_by_score = re.search("score|sinsy|generated", folders) is not None
        return (
            not is_timed_by_score,
            re.search("align|manual", folders) is not None,
            -suffixes.index(path.suffix.lower()),
        )

    found = (path for depth in range(3) for path in root.glob("[!.]*/" * depth + "[!.]*"))
    wanted = sorted(path for path in found if path.suffix.lower() in suffixes and path.is_file())
    return {path.stem: path for path in sorted(wanted, key=merit)}


def label_files(root: Path) -> list[Path]:
    return sorted(_by_name(root, (".lab",)).values())


def read(root: Path) -> Records:
    audio = _by_name(root, AUDIO_SUFFIXES)
    scores = _by_name(root, _SCORE_SUFFIXES)
    for path in label_files(root):
        song = path.stem
        try:
            if (recording := audio.get(song) or audio.get(f"{song}_song")) is None:
                raise LabelError(NO_AUDIO, f"{song}.wav")
            labels = _read_labels(path)
            if any("/E:" in name for _, _, name in labels):
                named, notes = full_context_spans([(name, end) for _, end, name in labels])
                labels = [(start, end, name) for (start, end, _), (name, _) in zip(labels, named, strict=True)]
            elif song in scores:
                written = read_score(scores[song], ReadOptions(plain=True)).notes
                notes = note_spans([(note.onset_sec, note.end_sec, note.pitch_midi, note.lyric) for note in written])
            elif scores:
                raise LabelError("its score is absent", f"{song}.musicxml")
            else:
                notes = ()
            yield Utterance(song, "nnsvs", "nnsvs", song, str(recording), "", phoneme_spans(labels), notes)
        except LabelError as error:
            yield Rejected(song, "nnsvs", error.reason, f"{path}: {error.detail}")
        except SvstkError as error:
            yield Rejected(song, "nnsvs", "a label or score file is unreadable", str(error))


def _read_labels(path: Path) -> list[tuple[float, float, str]]:
    rows = [line.split() for line in read_text(path, limit_mb=50).split("\n") if line.strip()]
    if any(len(row) < 3 for row in rows):
        raise LabelError("a line is not: start end label")
    starts, ends = (seconds_of(row[column] for row in rows) for column in (0, 1))
    unit = 1e7 if max(ends, default=0) > _LONGEST_SEC else 1
    return [(start / unit, end / unit, row[2]) for start, end, row in zip(starts, ends, rows, strict=True)]
