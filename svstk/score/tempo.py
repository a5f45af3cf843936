"""Quarter notes to seconds."""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from svstk.errors import SvstkError

DEFAULT_BPM = 120.0
MAX_BPM = 10_000


@dataclass(frozen=True)
class Stretch:
    """Some quarters that are taken at another pace, as under a fermata."""

    start: float
    end: float
    pace: float  # times the tempo


class Clock:
    def __init__(self, changes: Sequence[tuple[float, float]]) -> None:
        """`changes` are pairs of a quarter and its quarters a minute, in order from quarter 0."""
        self.changes = changes
        self._seconds = [0.0]
        for (start, bpm), (end, _) in pairwise(changes):
            self._seconds.append(self._seconds[-1] + (end - start) * 60 / bpm)

    def seconds(self, quarter: float) -> float:
        index = max(bisect.bisect_right(self.changes, (quarter, math.inf)) - 1, 0)
        start, bpm = self.changes[index]
        return self._seconds[index] + (quarter - start) * 60 / bpm

    def quarter(self, seconds: float) -> float:
        index = max(bisect.bisect_right(self._seconds, seconds) - 1, 0)
        start, bpm = self.changes[index]
        return start + (seconds - self._seconds[index]) * bpm / 60

    def span(self, quarter: float, length: float) -> tuple[float, float]:
        """Onset and duration in seconds."""
        onset_sec = self.seconds(quarter)
        return onset_sec, self.seconds(quarter + length) - onset_sec


class TempoMap(Clock):
    """The clock of a file's tempo marks, which may come in any order."""

    def __init__(self, changes: Iterable[tuple[float, float]], source: str, stretches: Sequence[Stretch] = ()) -> None:
        by_quarter = dict(sorted(changes, key=lambda change: change[0]))
        for bpm in by_quarter.values():
            if not 1 <= bpm <= MAX_BPM:
                raise SvstkError(f"{source}: a tempo of {bpm:g} cannot be sung. Set it between 1 and {MAX_BPM}.")
        self.remarks = [] if by_quarter else [f"no tempo is given, so it is {DEFAULT_BPM:g} quarter notes a minute"]
        by_quarter = {0.0: DEFAULT_BPM} | {max(quarter, 0.0): bpm for quarter, bpm in by_quarter.items()}
        written = list(by_quarter)
        quarters = sorted({*written, *(edge for s in stretches for edge in (s.start, s.end))})
        bpms = [by_quarter[written[bisect.bisect_right(written, quarter) - 1]] for quarter in quarters]
        for stretch in stretches:
            for index in range(*(bisect.bisect_left(quarters, edge) for edge in (stretch.start, stretch.end))):
                bpms[index] *= stretch.pace
        super().__init__(list(zip(quarters, bpms, strict=True)))
