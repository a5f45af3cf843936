"""Folders that ship with the package."""

import os
from pathlib import Path

from svstk.common.storage import write_bytes
from svstk.errors import SvstkError

PACKAGE = Path(__file__).resolve().parents[1]


def shipped(name: str) -> Path:
    """A wheel holds `conf` and `egs` inside the package; a checkout holds them beside it."""
    inside = PACKAGE / name
    return inside if inside.exists() else PACKAGE.parent / name


def copy_examples(folder: Path) -> list[Path]:
    return _copy(shipped("examples"), ("*.musicxml", "*.abc"), folder)


def copy_recipes(folder: Path) -> list[Path]:
    launchers = _copy(shipped("conf"), ("accelerate/*.yaml",), folder / "conf")
    return _copy(shipped("egs"), ("*.sh", "*/*.sh", "*/README.md"), folder) + launchers


def _copy(source: Path, patterns: tuple[str, ...], folder: Path) -> list[Path]:
    files = {folder / path.relative_to(source): path.read_bytes() for p in patterns for path in sorted(source.glob(p))}
    for target, content in files.items():
        if target.exists() and target.read_bytes() != content:
            raise SvstkError(f"{target}: exists, and differs from svstk's copy. Choose another folder.")
    for target, content in files.items():
        write_bytes(target, content)
        if content.startswith(b"#!"):
            target.chmod(0o755)  # wheels do not always keep the mode
    return list(files)


def cache_folder() -> Path:
    """For what can be fetched or made again."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "svstk"
    return Path(os.environ.get("SVSTK_CACHE") or usual)
