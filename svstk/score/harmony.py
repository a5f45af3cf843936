"""A second voice at a fixed number of steps of the scale from a tune."""

import re
from collections.abc import Sequence
from dataclasses import replace

from svstk.errors import SvstkError
from svstk.score.notes import Note, Score

_MAJOR = (0, 2, 4, 5, 7, 9, 11)
_WIDEST = 15  # two octaves
_LEAST_IN_KEY = 0.97  # of a tune's time. Files say "no sharps or flats" when they do not know, so that is checked
# How much of a tune's time each semitone above the major keynote tends to take. The relative minor is counted in.
_USUAL_SHARES = (3.0, -4.0, 2.0, -4.0, 3.0, 1.5, -3.0, 2.5, -2.0, 2.5, -4.0, 1.5)


def parse_interval(text: str | int) -> int:
    """+3 is a third above, and -6 a sixth below."""
    written = str(text).strip().replace("−", "-")
    if not re.fullmatch("[+-]?[0-9]{1,2}", written) or not 2 <= abs(int(written)) <= _WIDEST:
        raise SvstkError(f"--harmony {text}: expected an interval of 2 to {_WIDEST}, as in +3 for a third above or -6.")
    return int(written)


def harmonised(score: Score, interval: int) -> Score:
    guess = likeliest_key(score.notes)
    written = [score.timeline.measure_at(score.timeline.clock.quarter(note.onset_sec)).fifths for note in score.notes]
    is_known = any(written) or (
        0 in written and _share_in(score.notes, 0) >= min(_LEAST_IN_KEY, _share_in(score.notes, guess) - 0.03)
    )
    keys = [fifths or 0 for fifths in written] if is_known else [guess] * len(written)
    steps = interval - (1 if interval > 0 else -1)
    notes = (
        replace(note, pitch_midi=_moved(note.pitch_midi, steps, fifths), bend=(), detune=0.0)
        for note, fifths in zip(score.notes, keys, strict=True)
    )
    signs = (
        f"{abs(guess)} {'sharp' if guess > 0 else 'flat'}{'s' * (abs(guess) > 1)}" if guess else "no sharps or flats"
    )
    remarks = () if is_known else (f"the harmony is in the key with {signs}, which fits the tune best",)
    return replace(score, notes=tuple(notes), name=f"Harmony {interval:+d}", remarks=remarks)


def likeliest_key(notes: Sequence[Note]) -> int:
    """In fifths. Tunes tend to end on their keynote."""
    times = [sum(note.duration_sec for note in notes if note.pitch_midi % 12 == pitch) for pitch in range(12)]

    def fit(fifths: int) -> float:
        ending = {0: 1.0, 9: 0.7}.get((notes[-1].pitch_midi - 7 * fifths) % 12, 0.0)
        usual = sum(time * _USUAL_SHARES[(pitch - 7 * fifths) % 12] for pitch, time in enumerate(times))
        return usual / sum(times) + 0.3 * ending

    return max(sorted(range(-5, 7), key=abs), key=fit)


def _share_in(notes: Sequence[Note], fifths: int) -> float:
    inside = sum(note.duration_sec for note in notes if (note.pitch_midi - 7 * fifths) % 12 in _MAJOR)
    return inside / sum(note.duration_sec for note in notes)


def _moved(pitch: int, steps: int, fifths: int) -> int:
    """A note outside the key counts as the neighbour that gives the more usual interval, such as a major third."""
    if steps % 7 == 0:
        return pitch + 12 * steps // 7

    def height(degree: int) -> int:
        return 7 * fifths + 12 * (degree // 7) + _MAJOR[degree % 7]

    octave, semitones = divmod(pitch - 7 * fifths, 12)
    near = [semitones] if semitones in _MAJOR else [semitones - 1, semitones + 1]
    usual = [height(degree + steps) - height(degree) for degree in range(7)]
    options = [height(7 * octave + _MAJOR.index(each) + steps) for each in near]
    return max(options, key=lambda option: usual.count(option - pitch))
