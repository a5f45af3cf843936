"""The corpora that svstk can read. A new one is a module like these, and a line in _BUILT_IN."""

from pathlib import Path
from typing import Protocol, runtime_checkable

from svstk.corpora.readers import (
    aligned,
    diffsinger,
    espnet,
    gtsinger,
    m4singer,
    manifest,
    mir_st500,
    nit,
    nnsvs,
    opencpop,
    opensinger,
    pjs,
)
from svstk.corpora.records import Records
from svstk.errors import SvstkError, suggest
from svstk.registry import Extensible


@runtime_checkable
class Reader(Protocol):
    """With `HAS_OWN_LABELS = True`, it yields a corpus's labels as they are, and `own_labels` converts them."""

    @property
    def LAYOUT(self) -> str: ...

    @property
    def OFFICIAL_TEST_SONGS(self) -> tuple[str, ...]: ...

    def label_files(self, root: Path) -> list[Path]:
        """Empty when `root` is not this corpus."""

    def read(self, root: Path) -> Records: ...


_BUILT_IN: dict[str, Reader] = {
    "m4singer": m4singer,
    "opencpop": opencpop,
    "gtsinger": gtsinger,
    "pjs": pjs,
    "opensinger": opensinger,
    "nit": nit,
    "mir_st500": mir_st500,
    "aligned": aligned,
    "espnet": espnet,
    "diffsinger": diffsinger,
    "nnsvs": nnsvs,
    "manifest": manifest,
}
READERS = Extensible("svstk.corpora", _BUILT_IN, lambda entry: isinstance(entry, Reader))


def flag_of(corpus: str) -> str:
    return "--" + corpus.replace("_", "-") if corpus in _BUILT_IN else f"--corpus {corpus}"


def find_corpus(name: str, folder: Path) -> Path:
    """The corpus's root: `folder`, or the one folder inside it that an archive unpacked to."""
    if name not in READERS:
        raise SvstkError(f'there is no reader for the corpus "{name}". {suggest(name, READERS)}')
    if name == "manifest" and folder.is_file():
        return folder
    if not folder.is_dir():
        raise SvstkError(
            f"{flag_of(name)} {folder}: no such folder. Give the folder that holds {READERS[name].LAYOUT}."
        )
    if READERS[name].label_files(folder):
        return folder
    inner = [child for child in sorted(folder.iterdir()) if child.is_dir() and READERS[name].label_files(child)]
    if len(inner) != 1:
        raise SvstkError(
            f"{flag_of(name)} {folder}: not this corpus. Give the folder that holds {READERS[name].LAYOUT}."
        )
    return inner[0]
