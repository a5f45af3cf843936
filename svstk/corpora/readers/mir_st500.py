"""MIR-ST500 (Wang and Jang, 2021): notes without lyrics, for the transcriber, on vocals that the user has separated."""

import math
from pathlib import Path
from typing import Any

from svstk.audio.io import audio_files
from svstk.common.files import matching, read_text
from svstk.common.storage import parse_json
from svstk.corpora.readers.segmentation import split_at_pauses
from svstk.corpora.records import NO_AUDIO, LabelError, NoteSpan, PhonemeSpan, Records, Rejected, Utterance
from svstk.errors import SvstkError
from svstk.text.phonemes import SILENCE, UNKNOWN

LAYOUT = "MIR-ST500_corrected.json, train/1/Vocal.wav and test/401/Vocal.wav"
OFFICIAL_TEST_SONGS = tuple(f"mir{number}" for number in range(401, 501))
_LABELS = "MIR-ST500_corrected.json"
_SHORTEST_REST_SEC = 0.1  # shorter gaps are consonants, which the other corpora count as part of the next note


def label_files(root: Path) -> list[Path]:
    return (matching(root, _LABELS) + matching(root, f"MIR-ST500*/{_LABELS}"))[:1]


def read(root: Path) -> Records:
    [labels] = label_files(root)
    songs = parse_json(read_text(labels), labels)
    if not isinstance(songs, dict) or not all(number.isdigit() for number in songs):
        raise SvstkError(f"{labels}: expected the notes of each song by its number. Download the file again.")
    for number, rows in songs.items():
        name = f"mir{number}"
        folders = (root / "train" / number, root / "test" / number, root / number)
        vocals = [
            p for folder in folders for stem, p in audio_files(folder).items() if stem.lower() in ("vocal", "vocals")
        ]
        try:
            if not vocals:
                raise LabelError(NO_AUDIO, f"{number}/Vocal.wav")
            notes = _notes(rows)
        except LabelError as error:
            yield Rejected(name, "mir_st500", error.reason, f"{labels.name}, song {number}: {error.detail}")
        else:
            phonemes = tuple(PhonemeSpan(UNKNOWN if note.pitch_midi else SILENCE, note.end_sec) for note in notes)
            song = Utterance(name, "mir_st500", name, name, str(vocals[0]), "", phonemes, notes, notes[-1].end_sec)
            yield from split_at_pauses(song)


def _notes(rows: Any) -> tuple[NoteSpan, ...]:
    try:
        timed = sorted((float(onset), float(offset), round(float(pitch))) for onset, offset, pitch in rows)
    except (TypeError, ValueError, OverflowError):
        timed = []
    if not timed or not all(0 <= onset <= offset < math.inf and 0 < pitch < 128 for onset, offset, pitch in timed):
        raise LabelError("the notes are not [onset, offset, pitch]", str(rows)[:60])
    notes = []
    now = 0.0
    for (onset, offset, pitch), (following, _, _) in zip(timed, [*timed[1:], (math.inf, 0, 0)], strict=True):
        if onset - now >= _SHORTEST_REST_SEC:
            notes.append(NoteSpan(0, onset))
        now = min(offset, following)
        notes.append(NoteSpan(pitch, now))
    return tuple(notes)
