"""What an earlier release stored in a work folder, in today's form."""

from pathlib import Path
from typing import Any

from svstk.common.results import read_stamp
from svstk.common.storage import read_document


def read_choices(path: Path) -> dict[str, Any]:
    stored = read_document(path, "choices")
    if not isinstance(choices := stored.get("choices"), dict):
        return stored
    # The first release did not say which base was `small`, and the second gave its own no other name.
    base = choices.get("small_is", "small-v1")
    choices |= {"small_is": "small-v2" if base == "small" else base}
    if stored["format_version"] == 1:
        choices["defaults"] = _first_defaults(path.parent)
    return stored


def _first_defaults(root: Path) -> list[str]:
    """Version 1 timed the test sets from their labels, and split the corpora by `seed`. Such a run goes on so."""
    decoded = read_stamp(root / "decode") or read_stamp(root / "exp/decode")  # a tagged run has no exp
    timing = decoded.get("inputs", {}).get("timing", "labels")
    split_seed = read_stamp(root / "data").get("inputs", {}).get("seed", 0)
    return [f"decode_timing={timing}", f"split_seed={split_seed}"]
