"""The corrections to one score. They are kept by the file's content, and so outlast the page and a renaming."""

from dataclasses import asdict
from pathlib import Path
from typing import Literal

from svstk import Edit
from svstk.common.storage import fingerprint, read_document, write_document


class Corrections:
    """Another verse or other words give other notes, so each such reading has a list of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        stored = read_document(path, "corrections") if path.is_file() else {}
        self.verse: int | Literal["all"] = stored.get("verse", 1)
        self.lyrics: str = stored.get("lyrics", "")
        self._edits = {key: [Edit(**edit) for edit in edits] for key, edits in stored.get("edits", {}).items()}
        self.undone: list[Edit] = []

    @property
    def edits(self) -> list[Edit]:
        return self._edits.setdefault(fingerprint(self.verse, self.lyrics), [])

    def set_reading(self, verse: int | Literal["all"], lyrics: str) -> None:
        if (verse, lyrics) != (self.verse, self.lyrics):
            self.verse, self.lyrics, self.undone = verse, lyrics, []
            self._save()

    def add(self, edit: Edit) -> None:
        self.edits.append(edit)
        self.undone = []
        self._save()

    def undo(self) -> Edit | None:
        return self._move(self.edits, self.undone)

    def redo(self) -> Edit | None:
        return self._move(self.undone, self.edits)

    def _move(self, source: list[Edit], target: list[Edit]) -> Edit | None:
        if not source:
            return None
        target.append(source.pop())
        self._save()
        return target[-1]

    def _save(self) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        edits = {key: list(map(asdict, edits)) for key, edits in self._edits.items() if edits}
        write_document(self._path, "corrections", {"verse": self.verse, "lyrics": self.lyrics, "edits": edits})
