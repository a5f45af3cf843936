"""`svstk align` for a folder: recordings and their lyrics to a corpus that the recipes read."""

import re
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from svstk.audio.decoders import READABLE_FORMATS
from svstk.audio.io import audio_files, write_audio
from svstk.common.console import log
from svstk.common.files import beside, read_text
from svstk.common.outputs import keeping_earlier
from svstk.common.parallel import parallel_map
from svstk.common.storage import (
    file_digest,
    fingerprint,
    folder_lock,
    read_document,
    remove_unfinished,
    write_document,
    write_text,
)
from svstk.common.tables import csv_text
from svstk.corpora.readers import aligned
from svstk.corpora.validation import safe_name
from svstk.errors import SvstkError
from svstk.inference.finding import find_model, find_model_for
from svstk.text.lyrics_file import without_headings
from svstk.text.running import read_lyrics
from svstk.transcription.recording import Recording
from svstk.transcription.transcribe import DOUBTFUL_AGREEMENT

if TYPE_CHECKING:
    from svstk.transcription.posteriors import Transcriber

REPORT = "report.csv"
_COLUMNS = ("recording", "seconds", "notes", "agreement", "problem")
_LONGEST_NAME = 60  # characters, of up to four bytes
_STAMPS = ".finished"
_RECORDINGS_PER_WORKER = 16


@dataclass(frozen=True)
class Settings:
    model: str | None = None
    language: str | None = None
    encoding: str | None = None
    has_singers: bool = False  # one in each subfolder
    least_agreement: float = DOUBTFUL_AGREEMENT


def align_folder(folder: Path, corpus: Path, settings: Settings, *, jobs: int = 1) -> list[dict[str, Any]]:
    """One row per recording. A TextGrid is kept, corrections and all, while its recording and lyrics stay the same."""
    find_model_for(settings.model, "edit")
    if corpus.resolve() in (folder.resolve(), *folder.resolve().parents) or corpus.is_file():
        raise SvstkError(f"{corpus}: the corpus needs a folder of its own. Choose another --output.")
    if corpus.is_dir() and any(corpus.iterdir()) and not (corpus / _STAMPS).is_dir():
        raise SvstkError(f"{corpus}: holds other files, which could be overwritten. Choose an empty or new --output.")
    recordings = _recordings(folder, corpus)
    (corpus / _STAMPS).mkdir(parents=True, exist_ok=True)
    with folder_lock(corpus, inside=True):
        remove_unfinished(corpus, "**/.*")
        work = partial(_judged, corpus, settings)
        jobs = min(jobs, len(recordings) // _RECORDINGS_PER_WORKER)
        rows = list(parallel_map(work, list(recordings.items()), jobs=jobs, title="align"))
        aligned.write_index(corpus, _entries(folder, recordings, rows, settings))
        write_text(corpus / REPORT, csv_text(_COLUMNS, ([row[name] for name in _COLUMNS] for row in rows)))
    if all(row["problem"] for row in rows):
        raise SvstkError(f"none of the recordings could be aligned. The first is {rows[0]['problem']}")
    return [{name: row[name] for name in _COLUMNS} for row in rows]


def _entries(
    folder: Path, recordings: dict[str, Path], rows: list[dict[str, Any]], settings: Settings
) -> list[aligned.Entry]:
    songs: dict[str, str] = {}
    entries = []
    loose_singer = folder.resolve().name
    while settings.has_singers and (folder / loose_singer).is_dir():  # that subfolder is another singer
        loose_singer += "_"
    for row, (name, audio) in zip(rows, recordings.items(), strict=True):
        parts = audio.relative_to(folder).parts
        singer = parts[0] if settings.has_singers and len(parts) > 1 else loose_singer
        if not row["problem"]:
            # Takes of the same words are one song, or a test set would hold what training had heard.
            entries.append(aligned.Entry(name, singer, songs.setdefault(row["words"], name), row["agreement"]))
    return entries


def _recordings(folder: Path, corpus: Path) -> dict[str, Path]:
    inner = (path for path in sorted(folder.rglob("*")) if path.is_dir())
    places = [
        p for p in (folder, *inner) if not p.resolve().is_relative_to(corpus.resolve()) and not (p / _STAMPS).is_dir()
    ]
    named: dict[str, Path] = {}
    taken: set[str] = set()
    for audio in (path for place in places for path in audio_files(place).values()):
        relative = audio.relative_to(folder)
        name = safe_name("_".join(relative.with_suffix("").parts)[-_LONGEST_NAME:])
        name += f"_{fingerprint(relative.as_posix())[:6]}" if name.casefold() in taken else ""
        named[name] = audio
        taken.add(name.casefold())
    if not named:
        raise SvstkError(f"{folder}: holds no {READABLE_FORMATS} files. Give the folder of your recordings.")
    return named


@cache
def _transcriber(model: Path) -> "Transcriber":
    from svstk.transcription.posteriors import Transcriber

    return Transcriber(model)


def _judged(corpus: Path, settings: Settings, recording: tuple[str, Path]) -> dict[str, Any]:
    row = _align_one(corpus, settings, recording)
    if not row["problem"] and row["agreement"] < settings.least_agreement:
        row["problem"] = f"{recording[1]}: hardly sounds like its lyrics. Check them, or lower --least-agreement."
    return row


def _align_one(corpus: Path, settings: Settings, recording: tuple[str, Path]) -> dict[str, Any]:
    from svstk.transcription.alignment import align

    name, audio = recording
    row: dict[str, Any] = {"recording": str(audio), "seconds": 0.0, "notes": 0, "agreement": 0.0, "problem": ""}
    stamp = corpus / _STAMPS / f"{name}.json"
    labels = corpus / f"{name}.TextGrid"
    copy = corpus / f"{name}.flac"
    transcriber = _transcriber(find_model(settings.model))
    try:
        text = read_text(lyrics_file(audio), settings.encoding, limit_mb=1)
        inputs = fingerprint(file_digest(audio), text, settings.language)
        kept = read_document(stamp, "stamp") if stamp.is_file() and labels.is_file() else {}
        if kept.get("inputs") == inputs:
            if not copy.is_file():
                write_audio(copy, Recording.read(audio).samples)
            return kept["summary"] | {"recording": str(audio)}
        lyrics = read_lyrics(text, str(lyrics_file(audio)), settings.language)[0]
        sung = Recording.read(audio)
        alignment = align(transcriber.posteriors(sung), lyrics, str(audio))
    except SvstkError as error:
        return row | {"problem": str(error)}
    with keeping_earlier(copy) as successor:
        write_audio(successor, sung.samples)
    with keeping_earlier(labels) as successor:
        aligned.write_labels(successor, alignment.phonemes, alignment.notes)
    for remark in sung.remarks:
        log(f"note: {remark}")
    row |= {
        "seconds": alignment.notes[-1].end_sec,
        "notes": sum(note.pitch_midi > 0 for note in alignment.notes),
        "agreement": round(alignment.agreement, 3),
        "words": re.sub(r"\W", "", without_headings(text)[0]).casefold(),
    }
    write_document(stamp, "stamp", {"inputs": inputs, "summary": row})
    return row


def lyrics_file(audio: Path) -> Path:
    if not (path := beside(audio, ".txt")).is_file():
        raise SvstkError(f"{audio}: has no lyrics. Write them in {path.name} beside it.")
    return path
