"""Bar and note numbers for files that count only ticks."""

import bisect
import math
from collections import Counter
from collections.abc import Iterable

from svstk.score.repeats import MAX_BARS
from svstk.score.tempo import TempoMap


class BarCounter:
    def __init__(self, meters: Iterable[tuple[float, float]] = ()) -> None:
        """`meters` are (quarter, quarters per bar) changes; 4/4 holds until the first."""
        changes = sorted(({0.0: 4.0} | dict(meters)).items())
        self._starts = [c[0] for c in changes]
        self._lengths = [c[1] for c in changes]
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

    def starts(self, tempo_map: TempoMap, last_quarter: float) -> list[tuple[str, float]]:
        """The number and the start in seconds of each bar, up to the first that lies after `last_quarter`."""
        bars: list[tuple[str, float]] = []
        for start, end, length in zip(self._starts, [*self._starts[1:], math.inf], self._lengths, strict=True):
            quarter = start
            while quarter < end - 1e-6 and len(bars) < MAX_BARS:
                bars.append((str(len(bars) + 1), tempo_map.seconds(quarter)))
                if quarter >= last_quarter:
                    return bars
                quarter += length
        return bars
