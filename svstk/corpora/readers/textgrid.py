"""Praat's TextGrid files, as far as they hold interval tiers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from svstk.common.files import read_text
from svstk.errors import SvstkError

Tier = Sequence[tuple[str, float]]  # each interval's text and end; they follow each other from 0
# The long and the short form hold the same values. The long one adds names, and indices in brackets.
_VALUE = re.compile(r'"((?:[^"]|"")*)"|\[[^\]\n]*\]|(?<![\w.])(-?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?)')


def textgrid_text(tiers: Mapping[str, Tier]) -> str:
    end = max(tier[-1][1] for tier in tiers.values())
    lines = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"',
        "",
        "xmin = 0",
        f"xmax = {end}",
        "tiers? <exists>",
    ]
    lines += [f"size = {len(tiers)}", "item []:"]
    for number, (name, tier) in enumerate(tiers.items(), 1):
        lines += [
            f"item [{number}]:",
            '  class = "IntervalTier"',
            f'  name = "{name}"',
            "  xmin = 0",
            f"  xmax = {end}",
        ]
        lines.append(f"  intervals: size = {len(tier)}")
        for index, (start, (text, stop)) in enumerate(zip([0, *(at for _, at in tier)], tier, strict=False), 1):
            quoted = text.replace('"', '""')
            lines += [f"  intervals [{index}]:", f"    xmin = {start}", f"    xmax = {stop}", f'    text = "{quoted}"']
    return "\n".join(lines) + "\n"


def read_textgrid(path: Path) -> dict[str, Tier]:
    matches = _VALUE.finditer(read_text(path, limit_mb=20))
    values = (m[2] or m[1].replace('""', '"') for m in matches if m[1] is not None or m[2])
    try:
        _, kind, _, _, count = (next(values, "") for _ in range(5))
        if kind != "TextGrid":
            raise ValueError
        return dict(_tier(values) for _ in range(int(count)))
    except (ValueError, RuntimeError):  # the latter is a generator's way of running out of values
        raise SvstkError(
            f"{path}: not a whole TextGrid in text form. Save it again from Praat, as a text file."
        ) from None


def _tier(values: Iterator[str]) -> tuple[str, Tier]:
    kind, name, _, _, count = (next(values) for _ in range(5))
    rows = [[next(values) for _ in range(3 if kind == "IntervalTier" else 2)] for _ in range(int(count))]
    return name, [(row[2].strip(), float(row[1])) for row in rows if kind == "IntervalTier"]
