"""Folders that ship with the package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def shipped(name: str) -> Path:
    """A wheel holds `conf` and `egs` inside the package; a checkout holds them beside it."""
    inside = PACKAGE / name
    return inside if inside.exists() else PACKAGE.parent / name
