"""The voices of a song: those that are added, which one an option means, and what each is to sound like."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np

from svstk.audio.mixing import ACCOMPANIMENT
from svstk.errors import SvstkError
from svstk.inference.frontend import ScoreRequest, VocalLine
from svstk.inference.song import PathName
from svstk.score.harmony import harmonised
from svstk.score.notes import Score
from svstk.score.parts import ALL_PARTS
from svstk.score.styles import VOICE_TYPES

_LOWEST_MEDIANS = (67, 61, 55, 0)  # MIDI, of each of VOICE_TYPES
_ADDED_DB = -3.0  # a harmony or a double, against its written voice
_DOUBLE_DELAY_SEC = 0.012
_GAIN_LIMITS_DB = (-60.0, 24.0)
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


def voices_of(
    request: ScoreRequest, scores: Sequence[Score], intervals: Sequence[int], *, doubles: bool
) -> dict[str, Voice]:
    """In the request's bars: the written voices, a harmony at each interval from the first, and their second takes."""
    written = {
        _track_name(score.name): replace(VocalLine.of(score, request.language, request.dictionary), unedited=unedited)
        for score, unedited in zip(scores, replace(request, edits=()).read() if request.edits else scores, strict=True)
    }
    voices = {name: Voice(line, name, name) for name, line in written.items()}

    def free(name: str) -> str:
        return free(f"{name} (added)") if name.casefold() in map(str.casefold, voices) else name

    lead = next(iter(written))
    for interval in dict.fromkeys(intervals):
        score = harmonised(written[lead].score, interval)
        name = free(score.name)
        voices[name] = Voice(replace(written[lead], score=score, unedited=None), lead, name, _ADDED_DB)
    for name, line in written.items() if doubles else ():
        voices[free(f"{name} double")] = Voice(line, name, name, _ADDED_DB, _DOUBLE_DELAY_SEC)
    excerpts = request.cut([voice.line for voice in voices.values()])
    return {name: replace(voice, line=line) for (name, voice), line in zip(voices.items(), excerpts, strict=True)}


def _track_name(part: str) -> str:
    return f"{part} (sung)" if part == ACCOMPANIMENT else part or "Voice"


def voices_in_front(voices: Mapping[str, Voice], wanted: str | int | None) -> list[str]:
    part = None if wanted is None else voices[find_voice(list(voices), str(wanted), "--forward")].part
    return [name for name, voice in voices.items() if voice.part == part]


def gains_of(
    voices: Mapping[str, Voice], given_db: Mapping[str, float], *, has_band: bool, are_even: bool
) -> dict[str, float]:
    """In dB. The user's are added to the voices' own levels, unless those `are_even`, as for a rehearsal."""
    gains = _by_track(given_db, voices, has_band, "--gain", _GAIN_LIMITS_DB)
    loudest_db = max(voice.line.score.level_db for voice in voices.values() if voice.line.score.notes)
    for name, voice in () if are_even else voices.items():
        gains[name] = gains.get(name, 0.0) + voice.level_db + voice.line.score.level_db - loudest_db
    return gains


def pans_of(
    voices: Mapping[str, Voice], given: Mapping[str, float], *, has_band: bool, spreads: bool
) -> dict[str, float]:
    """A choir that is spread stands from left to right, and added voices take turns at the sides."""
    pans: dict[str, float] = {}
    if spreads:
        written = [name for name, voice in voices.items() if name == voice.source]
        pans.update(
            zip(written, np.linspace(-_WIDEST_PAN, _WIDEST_PAN, len(written)) * (len(written) > 1), strict=True)
        )
        pans.update(zip((name for name in voices if name not in written), cycle((_WIDEST_PAN, -_WIDEST_PAN))))
    return pans | _by_track(given, voices, has_band, "--pan", (-1.0, 1.0))


def _by_track(
    values: Mapping[str, float], voices: Mapping[str, Voice], has_band: bool, option: str, limits: tuple[float, float]
) -> dict[str, float]:
    """By the full names. ALL_PARTS stands for the voices that are not named."""
    for wanted, value in values.items():
        if not limits[0] <= value <= limits[1]:
            raise SvstkError(f"{option} {wanted}={value:g}: expected {limits[0]:g} to {limits[1]:g}.")
    names = [*voices, *[ACCOMPANIMENT] * has_band]
    shared = {name: float(values[ALL_PARTS]) for name in voices if ALL_PARTS in values}
    return shared | {
        find_voice(names, name, option): float(value) for name, value in values.items() if name != ALL_PARTS
    }
