"""Some bars of a score, and another speed: for practice."""

import re
from dataclasses import replace

from svstk.errors import SvstkError
from svstk.score.notes import MAX_SONG_SEC, Note, Points, Score

SPEEDS = (0.25, 4.0)


def span_of_bars(score: Score, wanted: str) -> tuple[float, float]:
    """The seconds at which bars such as "9-16", "9" or "9-" begin and end, the first time they are played through."""
    match = re.fullmatch(r"([0-9]{1,6}) *([-–]?) *([0-9]{0,6})", wanted.strip())
    if not match or (match[3] and not match[2]):
        raise SvstkError(f"--bars {wanted}: expected bar numbers, as in 9-16, 9 or 9-.")
    numbers = [int(found[0]) if (found := re.match("[0-9]{1,6}", name)) else None for name, _ in score.bars[:-1]]
    known = [number for number in numbers if number is not None]
    if not known:
        raise SvstkError(f"--bars {wanted}: {score.source} has no bar lines. Leave the option out.")
    first = int(match[1])
    last = int(match[3] or (max(known) if match[2] else first))
    if first > last or first not in known or last not in known:
        raise SvstkError(
            f"--bars {wanted}: {score.source} has the bars {min(known)} to {max(known)}. Give some of them."
        )
    start = None
    for index, number in enumerate(numbers):
        if number is not None and not first <= number <= last:
            start = None
        elif number == first and start is None:
            start = index
        if start is not None and number == last and numbers[index + 1 : index + 2] != [last]:
            return score.bars[start][1], score.bars[index + 1][1]
    # A first ending lies between them, so the way leads through other bars.
    start = numbers.index(first)
    end = numbers.index(last, start) if last in numbers[start:] else len(numbers) - 1
    return score.bars[start][1], score.bars[end + 1][1]


def part_of(note: Note, start_sec: float, end_sec: float) -> Note:
    """What of a note lies between two times."""
    lost = max(start_sec - note.onset_sec, 0.0)
    length = min(note.end_sec, end_sec) - note.onset_sec - lost
    return _with_curves(replace(note, onset_sec=note.onset_sec + lost, duration_sec=length), lost, 1.0)


def within(note: Note, start_sec: float, end_sec: float) -> Note:
    """The same, counted from the first time."""
    part = part_of(note, start_sec, end_sec)
    return replace(part, onset_sec=part.onset_sec - start_sec)


def at_speed(score: Score, speed: float) -> Score:
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        raise SvstkError(f"--speed {speed:g}: expected {SPEEDS[0]:g} to {SPEEDS[1]:g}, as in 0.8 for a fifth slower.")
    if speed == 1:
        return score
    if score.notes[-1].end_sec / speed > MAX_SONG_SEC:
        raise SvstkError(f"--speed {speed:g}: {score.source} would pass the limit of {MAX_SONG_SEC // 3600} hours.")
    notes = (
        _with_curves(replace(note, onset_sec=note.onset_sec / speed, duration_sec=note.duration_sec / speed), 0, speed)
        for note in score.notes
    )
    return replace(score, notes=tuple(notes), timeline=score.timeline.at_speed(speed))


def _with_curves(note: Note, lost_sec: float, speed: float) -> Note:
    def moved(points: Points) -> Points:
        return tuple(((time - lost_sec) / speed, value) for time, value in points)

    return replace(note, bend=moved(note.bend), gain_db=moved(note.gain_db), breath=moved(note.breath))
