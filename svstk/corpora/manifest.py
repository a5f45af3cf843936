"""Manifests: a header line, then one JSON line per utterance. They are read a line at a time, whatever their size."""

import json
import os
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from svstk.common.storage import atomic_path, check_header, header, parse_json
from svstk.corpora.records import NoteSpan, PhonemeSpan, StyleSpan, Utterance
from svstk.errors import SvstkError


def utterance_of(fields: dict[str, Any]) -> Utterance:
    """Rebuilds an utterance from its fields as JSON holds them."""
    phonemes = (PhonemeSpan(*span) for span in fields["phonemes"])
    notes = (NoteSpan(*span) for span in fields["notes"])
    styles = (StyleSpan(tuple(names), end_sec) for names, end_sec in fields.get("styles", ()))
    spans: dict[str, Any] = {"phonemes": tuple(phonemes), "notes": tuple(notes), "styles": tuple(styles)}
    return Utterance(**(fields | spans))


def write_manifest(path: Path, utterances: Iterable[Utterance]) -> None:
    """Audio paths are stored relative to the manifest, so that a work folder can be moved."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", errors="backslashreplace") as file:
        print(json.dumps(header("manifest")), file=file)
        for utterance in utterances:
            audio = Path(os.path.relpath(utterance.audio, path.parent)).as_posix()
            print(json.dumps(vars(utterance) | {"audio": audio}, ensure_ascii=False), file=file)


def read_manifest(path: Path) -> "Utterances":
    if not path.is_file():
        raise SvstkError(f"{path}: no such manifest. Run `svstk prepare` first.")
    return Utterances(path)


class Utterances(Sequence[Utterance]):
    """The utterances of a manifest, read on demand. With no path, an empty list that is kept in a temporary file."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._offsets = array("q")
        self._lines = array("q")
        self._lock = threading.Lock()
        self._file: IO[bytes] = tempfile.TemporaryFile() if path is None else path.open("rb")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        if path is not None:
            first = self._file.readline().decode("utf-8-sig", "replace")
            check_header(parse_json(first or "null", path), "manifest", path)
            offset = self._file.tell()
            for number, line in enumerate(self._file, 2):
                if line.strip():
                    self._offsets.append(offset)
                    self._lines.append(number)
                offset += len(line)

    def append(self, utterance: Utterance) -> None:
        self._offsets.append(self._file.seek(0, os.SEEK_END))
        self._file.write(json.dumps(vars(utterance)).encode() + b"\n")

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[Utterance]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        with self._lock:  # a pool fetches its items in a thread of its own
            self._file.seek(self._offsets[index])
            line = self._file.readline()
        try:
            fields = json.loads(line)
            if self._path is not None:
                fields["audio"] = str(self._path.parent / fields["audio"])
            return utterance_of(fields)
        except (ValueError, TypeError, KeyError) as error:
            raise SvstkError(
                f"{self._path}, line {self._lines[index]}: not an utterance ({error}). Delete the file, and rerun "
                "`svstk prepare`."
            ) from None
