"""Mandarin utterances written in M4Singer's and Opencpop's published layouts."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svstk.audio.io import write_audio
from svstk.common.storage import write_text
from svstk.corpora.records import Utterance
from svstk.score.notes import pitch_name
from svstk.text.phonemes import PAUSES, VOWELS

_OPENCPOP_FINALS = {"iou": "iu", "uei": "ui", "uen": "un"}
_GLIDES = {"i": "y", "v": "y", "u": "w"}
_GLIDE_SHARE = 0.2
Recorded = Iterable[tuple[Utterance, np.ndarray]]


@dataclass(frozen=True)
class _Row:
    phoneme: str
    pitch_midi: int
    seconds: float
    note_seconds: float
    is_slur: bool


def write_m4singer(root: Path, recorded: Recorded) -> None:
    items = []
    for utterance, samples in recorded:
        folder = f"{utterance.singer}#{utterance.song}"
        rows = _rows(utterance, with_glides=False)
        write_audio(root / folder / f"{utterance.id}.wav", samples)
        items.append(
            {
                "item_name": f"{folder}#{utterance.id}",
                "txt": utterance.text,
                "phs": [f"<{row.phoneme}>" if row.phoneme in PAUSES else row.phoneme for row in rows],
                "ph_dur": [round(row.seconds, 5) for row in rows],
                "notes": [row.pitch_midi for row in rows],
                "notes_dur": [round(row.note_seconds, 5) for row in rows],
                "is_slur": [int(row.is_slur) for row in rows],
            }
        )
    write_text(root / "meta.json", json.dumps(items, ensure_ascii=False))


def write_opencpop(root: Path, recorded: Recorded) -> None:
    lines = []
    for utterance, samples in recorded:
        name = utterance.song + utterance.id.zfill(6)
        rows = _rows(utterance, with_glides=True)
        write_audio(root / "segments/wavs" / f"{name}.wav", samples)
        columns = (
            [_OPENCPOP_FINALS.get(row.phoneme, row.phoneme) for row in rows],
            [pitch_name(row.pitch_midi) if row.pitch_midi else "rest" for row in rows],
            [f"{row.note_seconds:.6f}" for row in rows],
            [f"{row.seconds:.5f}" for row in rows],
            [str(int(row.is_slur)) for row in rows],
        )
        lines.append("|".join([name, utterance.text, *map(" ".join, columns)]) + "\n")
    write_text(root / "segments/transcriptions.txt", "".join(lines))


def _rows(utterance: Utterance, *, with_glides: bool) -> list[_Row]:
    """One row for each phoneme in each note. Opencpop writes the glide of a syllable with no initial as y or w."""
    note_starts = [0.0, *(note.end_sec for note in utterance.notes)]
    rows = []
    start = 0.0
    previous = PAUSES[0]
    for phoneme, end in utterance.phonemes:
        name = phoneme.removeprefix("zh_").replace("iii", "i").replace("ii", "i")
        is_bare = phoneme in VOWELS and (previous in VOWELS or previous in PAUSES)
        glide = _GLIDES.get(name[0], "") if with_glides and is_bare else ""
        if glide and name[1:2] in tuple("aeo") and name[0] != "v":
            name = name[1:]
        for note, note_start in zip(utterance.notes, note_starts, strict=False):
            seconds = min(end, note.end_sec) - max(start, note_start)
            is_slur = note_start > start + 1e-6
            if seconds > 1e-6:
                if glide and not is_slur:
                    rows.append(_Row(glide, note.pitch_midi, _GLIDE_SHARE * seconds, note.end_sec - note_start, False))
                    seconds *= 1 - _GLIDE_SHARE
                rows.append(_Row(name, note.pitch_midi, seconds, note.end_sec - note_start, is_slur))
        start = end
        previous = phoneme
    return rows
