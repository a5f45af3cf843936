"""Per-phoneme label columns, as Opencpop and M4Singer have them, to spans in the common phoneme set."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from svstk.corpora.records import LabelError, NoteSpan, PhonemeSpan
from svstk.score.diffsinger import EXTENDED_FINALS
from svstk.score.notes import HOLD, parse_pitch
from svstk.text.mandarin import HAN, INITIALS, all_readings, full_final
from svstk.text.phonemes import PAUSES, VOWELS

_REPEAT = "="  # in place of the initial of a final that repeats the one before, unflagged
_HUMMED = {("", "n"): "en", ("", "m"): "en", ("h", "m"): "en", ("h", "ng"): "eng", ("n", "g"): "eng"}


@dataclass
class _Unit:
    """A syllable with its notes, or a pause."""

    initial: str
    final: str
    initial_end_sec: float
    notes: list[NoteSpan] = field(default_factory=list)


def to_spans(
    text: str, phonemes: Sequence[str], pitches: Sequence[object], durations: Sequence[object], slurs: Sequence[object]
) -> tuple[tuple[PhonemeSpan, ...], tuple[NoteSpan, ...]]:
    """Notes take their times from the phonemes, which are the labels that match the audio."""
    if not phonemes or {len(pitches), len(durations), len(slurs)} != {len(phonemes)}:
        counts = f"{len(phonemes)} phonemes, {len(pitches)} notes, {len(durations)} durations, {len(slurs)} slur flags"
        raise LabelError("label columns differ in length", counts)
    names = [str(phoneme).strip("<>") for phoneme in phonemes]
    is_slur = [str(flag) in ("1", "True") for flag in slurs]
    units = _group(names, [_pitch(pitch) for pitch in pitches], [_seconds(value) for value in durations], is_slur)
    characters = re.findall(f"[{HAN}]", text)
    units = _merge_unflagged_slurs(units, characters)
    if sum(unit.final not in PAUSES for unit in units) != len(characters):
        raise LabelError("syllables do not match the text", text)
    lyrics = iter(characters)
    spans: list[PhonemeSpan] = []
    notes: list[NoteSpan] = []
    for unit in units:
        if unit.final in PAUSES:
            spans.append(PhonemeSpan(unit.final, unit.notes[-1].end_sec))
            notes += unit.notes
            continue
        if unit.initial in INITIALS:
            spans.append(PhonemeSpan(f"zh_{unit.initial}", unit.initial_end_sec))
        spans.append(PhonemeSpan(unit.final, unit.notes[-1].end_sec))
        notes += [unit.notes[0]._replace(lyric=next(lyrics)), *unit.notes[1:]]
    return tuple(spans), tuple(notes)


def _pitch(value: object) -> int:
    pitch = parse_pitch(str(value).removesuffix(".0"))
    if pitch is None:
        raise LabelError("unknown note name", str(value))
    return pitch


def _seconds(value: object) -> float:
    try:
        seconds = float(str(value))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise LabelError("a duration is not a number of seconds", str(value))
    return seconds


def _group(names: list[str], pitches: list[int], durations: list[float], is_slur: list[bool]) -> list[_Unit]:
    units: list[_Unit] = []
    now = 0.0
    initial = ""
    initial_end_sec = 0.0
    last_name = ""
    for index, (name, pitch, duration) in enumerate(zip(names, pitches, durations, strict=True)):
        now = round(now + duration, 6)
        following = names[index + 1] if index + 1 < len(names) else PAUSES[0]
        is_hummed = (initial, name) in _HUMMED and (bool(initial) or following in (*PAUSES, *INITIALS, "y", "w"))
        is_hummed = is_hummed and (name, following) not in _HUMMED
        if name in (*INITIALS, "y", "w") and not initial and not is_hummed and not is_slur[index]:
            initial = name
            initial_end_sec = now
            continue
        if name in PAUSES and not initial:
            units.append(_Unit("", name, now, [NoteSpan(0, now)]))  # a pitch on a pause is a slip: nothing is sung
        elif not pitch:
            raise LabelError("a syllable is sung on a rest", name)
        elif is_slur[index] and not initial and units and units[-1].final not in PAUSES:
            # The flag is trusted over the phoneme, which is sometimes mistyped.
            units[-1].notes.append(NoteSpan(pitch, now, HOLD))
        elif name == last_name and not initial and units:
            units.append(_Unit(_REPEAT, units[-1].final, now, [NoteSpan(pitch, now)]))
        else:
            final = f"zh_{_HUMMED[initial, name]}" if is_hummed else _final(initial, name)
            units.append(_Unit("" if (initial, name) == ("n", "g") else initial, final, initial_end_sec))
            units[-1].notes.append(NoteSpan(pitch, now))
        initial = ""
        last_name = name
    if initial:
        raise LabelError("an initial has no final", initial)
    return units


def _final(initial: str, name: str) -> str:
    final = "zh_" + full_final(initial, EXTENDED_FINALS.get(name, name))
    if final not in VOWELS:
        raise LabelError("unknown phoneme", f"{initial} {name}".strip())
    return final


def _merge_unflagged_slurs(units: list[_Unit], characters: list[str]) -> list[_Unit]:
    """A repeated final with no slur flag is a new syllable only if the text has one for it."""
    surplus = sum(unit.final not in PAUSES for unit in units) - len(characters)
    repeats_left = sum(unit.initial == _REPEAT for unit in units)
    merged: list[_Unit] = []
    num_syllables = 0
    for unit in units:
        if unit.initial == _REPEAT:
            repeats_left -= 1
            readings = [
                r for character in characters[num_syllables : num_syllables + 1] for r in all_readings(character)
            ]
            bare = "zh_i" if unit.final in ("zh_ii", "zh_iii") else unit.final
            fits_text = any(reading.phonemes == (bare,) for reading in readings)
            if surplus > 0 and (not fits_text or surplus > repeats_left):
                surplus -= 1
                merged[-1].notes += [note._replace(lyric=HOLD) for note in unit.notes]
                continue
            unit.final = bare
        merged.append(unit)
        num_syllables += unit.final not in PAUSES
    return merged
