"""Bar and note numbers for files that count only ticks."""

import bisect
import math
from collections import Counter
from collections.abc import Iterable

from svstk.score.repeats import MAX_BARS
from svstk.score.tempo import TempoMap
from svstk.score.timeline import COMMON_TIME, Measure, Meter, Timeline


class BarCounter:
    def __init__(self, meters: Iterable[tuple[float, Meter]] = ()) -> None:
        """`meters` are changes, each with its quarter; 4/4 holds until the first."""
        changes = sorted(({0.0: COMMON_TIME} | dict(meters)).items())
        self._starts = [quarter for quarter, _ in changes]
        self._meters = [meter for _, meter in changes]
        self._lengths = [4 * count / unit for count, unit in self._meters]
        self._first_bars = [1]
        for start, end, length in zip(self._starts, self._starts[1:], self._lengths, strict=False):
            self._first_bars.append(self._first_bars[-1] - int(-(end - start - 1e-6) // length))
        self._counts: Counter[int] = Counter()

    def place(self, quarter: float) -> str:
        """Call it once for each note, in order."""
        index = max(bisect.bisect_right(self._starts, quarter) - 1, 0)
        bar = self._first_bars[index] + int((quarter - self._starts[index] + 1e-6) // self._lengths[index])
        self._counts[bar] += 1
        return f"bar {bar}, note {self._counts[bar]}"

    def timeline(self, tempo_map: TempoMap, last_quarter: float, keys: Iterable[tuple[float, int]] = ()) -> Timeline:
        """It ends at the first bar line from `last_quarter` on. `keys` are quarters, each with its `fifths`."""
        changes = sorted(keys, key=lambda key: key[0])
        measures: list[Measure] = []
        for quarter, end, meter in zip(self._starts, [*self._starts[1:], math.inf], self._meters, strict=True):
            while quarter < end - 1e-6 and len(measures) < MAX_BARS:
                reached = bisect.bisect_right(changes, quarter + 1e-6, key=lambda key: key[0])
                measures.append(
                    Measure(str(len(measures) + 1), quarter, meter, changes[reached - 1][1] if reached else None)
                )
                if quarter >= last_quarter:
                    return Timeline(tempo_map, tuple(measures))
                quarter += measures[-1].full_length
        return Timeline(tempo_map, tuple(measures))
