"""A score's bars as they are played, with their metres and keys, and its tempos."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from svstk.score.tempo import DEFAULT_BPM, Clock

Meter = tuple[int, int]  # as in 6/8
COMMON_TIME = (4, 4)
_NEAR = 1e-6  # quarters


def moved_key(fifths: int, semitones: int) -> int:
    return (fifths + 7 * semitones + 5) % 12 - 5 if semitones % 12 else fifths


@dataclass(frozen=True)
class Measure:
    name: str  # its number on the page
    start: float  # in quarters
    meter: Meter = COMMON_TIME
    fifths: int | None = None  # sharps in its key signature, or flats if negative; None if the file gives none

    @property
    def full_length(self) -> float:
        return 4 * self.meter[0] / self.meter[1]

    @property
    def beat(self) -> float:
        """In quarters. A compound metre is counted in threes."""
        count, unit = self.meter
        return 4 / unit * (3 if count > 3 and count % 3 == 0 and unit >= 8 else 1)


@dataclass(frozen=True)
class Timeline:
    clock: Clock = field(default_factory=lambda: Clock([(0.0, DEFAULT_BPM)]))
    measures: tuple[Measure, ...] = ()  # and last the end of the piece. A file without bar lines has none

    def measure_at(self, quarter: float) -> Measure:
        if not self.measures:
            return Measure("1", 0.0)
        index = bisect.bisect_right(self.measures, quarter + _NEAR, key=lambda measure: measure.start) - 1
        return self.measures[max(index, 0)]

    def place_in_bar(self, quarter: float) -> float:
        """Quarters since the downbeat. A pickup is the end of its bar."""
        measure = self.measure_at(quarter)
        is_first = len(self.measures) > 2 and measure is self.measures[0]
        missing = max(measure.full_length - self.measures[1].start, 0.0) if is_first else 0.0
        return (quarter - measure.start + missing + _NEAR) % measure.full_length - _NEAR

    def sounding_meters(self) -> Iterator[tuple[Measure, Meter]]:
        """For formats whose bars are always full: a short bar gets a metre of its own."""
        for measure, following in pairwise(self.measures):
            wholes = (following.start - measure.start) / 4
            units = (unit for unit in (1, 2, 4, 8, 16, 32) if unit >= measure.meter[1])
            unit = next((unit for unit in units if abs(wholes * unit - round(wholes * unit)) < 1e-3), 64)
            yield measure, (min(max(round(wholes * unit), 1), 255), unit)

    def transposed(self, semitones: int) -> "Timeline":
        moved = (m if m.fifths is None else replace(m, fifths=moved_key(m.fifths, semitones)) for m in self.measures)
        return replace(self, measures=tuple(moved))

    def at_speed(self, speed: float) -> "Timeline":
        return replace(self, clock=Clock([(quarter, bpm * speed) for quarter, bpm in self.clock.changes]))

    def between(self, start_sec: float, end_sec: float) -> "Timeline":
        """From one bar line to another, counted from the first."""
        start, end = self.clock.quarter(start_sec), self.clock.quarter(end_sec)
        changes = {max(quarter - start, 0.0): bpm for quarter, bpm in self.clock.changes if quarter < end}
        kept = (measure for measure in self.measures if start - _NEAR <= measure.start <= end + _NEAR)
        return Timeline(Clock(list(changes.items())), tuple(replace(m, start=max(m.start - start, 0.0)) for m in kept))

    def repeated(self, times: int) -> "Timeline":
        if times == 1:
            return self
        *once, end = self.measures
        shifts = [turn * end.start for turn in range(times)]
        changes = [
            (shift + quarter, bpm) for shift in shifts for quarter, bpm in self.clock.changes if quarter < end.start
        ]
        measures = [replace(measure, start=shift + measure.start) for shift in shifts for measure in once]
        return Timeline(Clock(changes), (*measures, replace(end, start=times * end.start)))

    def barred_until(self, end_sec: float) -> "Timeline":
        """With as many more bars as it takes to reach that time."""
        last = self.measure_at(math.inf)
        count = math.ceil((self.clock.quarter(end_sec) - last.start - 1e-3) / last.full_length)
        first = max(len(self.measures), 1)
        added = [replace(last, name=str(first + n), start=last.start + n * last.full_length) for n in range(count + 1)]
        return replace(self, measures=(*self.measures[:-1], *added)) if count > 0 else self

    def count_in(self, num_bars: int) -> tuple[float, list[tuple[float, bool]]]:
        """The seconds that so many bars take; and the time of each beat in them, with whether it is a downbeat."""
        measure = self.measure_at(0.0)
        quarter_sec = 60 / self.clock.changes[0][1]
        pickup = -self.place_in_bar(0.0) % measure.full_length
        places = [
            pickup % measure.beat + n * measure.beat
            for n in range(round(num_bars * measure.full_length / measure.beat))
        ]
        beats = [(place * quarter_sec, (place - pickup + 1e-3) % measure.full_length < 2e-3) for place in places]
        return num_bars * measure.full_length * quarter_sec, beats
