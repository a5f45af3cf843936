"""The voices of a song: those that are added, which one an option means, and what each is to sound like."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np

from svstk.audio.mixing import ACCOMPANIMENT
from svstk.errors import SvstkError
from svstk.inference.frontend import VocalLine
from svstk.inference.song import PathName
from svstk.score.harmony import harmonised
from svstk.score.parts import ALL_PARTS
from svstk.score.styles import VOICE_TYPES

_LOWEST_MEDIANS = (67, 61, 55, 0)  # MIDI, of each of VOICE_TYPES
_ADDED_DB = -3.0  # a harmony or a double, against its written voice
_DOUBLE_DELAY_SEC = 0.012
_WIDEST_PAN = 0.6


@dataclass(frozen=True)
class Voice:
    line: VocalLine
    source: str  # the written voice that it is, or is made from
    part: str  # what a rehearsal track goes by: its own name, or that of the voice it doubles
    level_db: float = 0.0
    delay_sec: float = 0.0


def find_voice(names: Sequence[str], wanted: str, option: str) -> str:
    """By its name, by the start of that, or by its number from the top."""
    folded = wanted.casefold()
    for found in (
        [name for name in names if name.casefold() == folded],
        [name for number, name in enumerate(names, 1) if str(number) == folded],
        [name for name in names if name.casefold().startswith(folded)],
        [name for name in names if name.casefold().startswith(folded) and not name.endswith(" double")],
    ):
        if len(found) == 1:
            return found[0]
    listing = ", ".join(f'{number} "{name}"' for number, name in enumerate(names, 1))
    remedy = f"Give one of: {listing}" + ", or sing them all with --part all" * (len(names) == 1)
    raise SvstkError(f'{option}: no voice "{wanted}" is sung. {remedy}.')


def prompts_by_voice(
    prompt: PathName | Mapping[str, PathName] | None, voices: Mapping[str, Voice]
) -> dict[str, Path | None]:
    """In a mapping, ALL_PARTS stands for the written voices that it does not name. An added one follows its source."""
    given = dict(prompt) if isinstance(prompt, Mapping) else {} if prompt is None else {ALL_PARTS: prompt}
    shared = given.pop(ALL_PARTS, None)
    named = {find_voice(list(voices), wanted, "--prompt"): path for wanted, path in given.items()}
    chosen = {name: named.get(name, named.get(voice.source, shared)) for name, voice in voices.items()}
    return {name: None if path is None else Path(path) for name, path in chosen.items()}


def voice_type_for(median_midi: float) -> str:
    return next(
        name for name, lowest in zip(VOICE_TYPES, _LOWEST_MEDIANS, strict=True) if median_midi >= lowest or not lowest
    )


def arrange(written: Mapping[str, VocalLine], intervals: Sequence[int], *, doubles: bool) -> dict[str, Voice]:
    """The written voices, a harmony at each interval from the first, and a second take of each written one."""
    voices = {name: Voice(line, name, name) for name, line in written.items()}

    def free(name: str) -> str:
        return free(f"{name} (added)") if name.casefold() in map(str.casefold, voices) else name

    lead = next(iter(written))
    for interval in dict.fromkeys(intervals):
        score = harmonised(written[lead].score, interval)
        name = free(score.name)
        voices[name] = Voice(
            replace(written[lead], score=replace(score, name=name), unedited=None), lead, name, _ADDED_DB
        )
    for name, line in written.items() if doubles else ():
        voices[free(f"{name} double")] = Voice(line, name, name, _ADDED_DB, _DOUBLE_DELAY_SEC)
    return voices


def by_voice(
    values: Mapping[str, float], names: Sequence[str], option: str, limits: tuple[float, float]
) -> dict[str, float]:
    """By the full names. ALL_PARTS stands for the voices that are not named."""
    for wanted, value in values.items():
        if not limits[0] <= value <= limits[1]:
            raise SvstkError(f"{option} {wanted}={value:g}: expected {limits[0]:g} to {limits[1]:g}.")
    shared = {name: float(values[ALL_PARTS]) for name in names if ALL_PARTS in values and name != ACCOMPANIMENT}
    return shared | {
        find_voice(names, name, option): float(value) for name, value in values.items() if name != ALL_PARTS
    }


def spread_out(voices: Mapping[str, Voice]) -> dict[str, float]:
    """Pans. A choir stands from left to right, and added voices take turns at the sides."""
    written = [name for name, voice in voices.items() if name == voice.source]
    pans = dict(zip(written, np.linspace(-_WIDEST_PAN, _WIDEST_PAN, len(written)) * (len(written) > 1), strict=True))
    return pans | dict(
        zip((name for name in voices if name not in pans), cycle((_WIDEST_PAN, -_WIDEST_PAN)), strict=False)
    )
