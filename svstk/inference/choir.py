"""Which voice of a choir an option means, and what each is to sound like."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from svstk.errors import SvstkError
from svstk.inference.song import PathName
from svstk.score.parts import ALL_PARTS
from svstk.score.styles import VOICE_TYPES

_LOWEST_MEDIANS = (67, 61, 55, 0)  # MIDI, of each of VOICE_TYPES


def find_voice(names: Sequence[str], wanted: str, option: str) -> str:
    """By its name, by the start of that, or by its number from the top."""
    folded = wanted.casefold()
    for found in (
        [name for name in names if name.casefold() == folded],
        [name for number, name in enumerate(names, 1) if str(number) == folded],
        [name for name in names if name.casefold().startswith(folded)],
    ):
        if len(found) == 1:
            return found[0]
    listing = ", ".join(f'{number} "{name}"' for number, name in enumerate(names, 1))
    remedy = f"Give one of: {listing}" + ", or sing them all with --part all" * (len(names) == 1)
    raise SvstkError(f'{option}: no voice "{wanted}" is sung. {remedy}.')


def prompts_by_voice(prompt: PathName | Mapping[str, PathName] | None, names: Sequence[str]) -> dict[str, Path | None]:
    """In a mapping, ALL_PARTS stands for the voices that it does not name."""
    given = dict(prompt) if isinstance(prompt, Mapping) else {} if prompt is None else {ALL_PARTS: prompt}
    shared = given.pop(ALL_PARTS, None)
    paths: dict[str, Path | None] = dict.fromkeys(names, None if shared is None else Path(shared))
    return paths | {find_voice(names, wanted, "--prompt"): Path(path) for wanted, path in given.items()}


def voice_type_for(median_midi: float) -> str:
    return next(
        name for name, lowest in zip(VOICE_TYPES, _LOWEST_MEDIANS, strict=True) if median_midi >= lowest or not lowest
    )
