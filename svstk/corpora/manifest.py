"""Manifests: a header line, then one JSON line per utterance."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from svstk.corpora.records import NoteSpan, PhonemeSpan, Utterance
from svstk.errors import SvstkError
from svstk.storage import atomic_path, check_header, header, parse_json


def write_manifest(path: Path, utterances: Iterable[Utterance]) -> None:
    """Audio paths are stored relative to the manifest, so that a work folder can be moved."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        print(json.dumps(header("manifest")), file=file)
        for utterance in utterances:
            audio = Path(os.path.relpath(utterance.audio, path.parent)).as_posix()
            print(json.dumps(vars(utterance) | {"audio": audio}, ensure_ascii=False), file=file)


def read_manifest(path: Path) -> Iterator[Utterance]:
    if not path.is_file():
        raise SvstkError(f"{path}: no such manifest. Run `svstk prepare` first.")
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        check_header(parse_json(file.readline() or "null", path), "manifest", path)
        for number, line in enumerate(file, 2):
            if not line.strip():
                continue
            try:
                fields = json.loads(line)
                fields["audio"] = str(path.parent / fields["audio"])
                fields["phonemes"] = tuple(PhonemeSpan(*span) for span in fields["phonemes"])
                fields["notes"] = tuple(NoteSpan(*span) for span in fields["notes"])
                utterance = Utterance(**fields)
            except (ValueError, TypeError, KeyError) as error:
                raise SvstkError(f"{path}, line {number}: not an utterance ({error}). Rerun `svstk prepare`.") from None
            yield utterance
