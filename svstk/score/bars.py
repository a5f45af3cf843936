"""Bar and note numbers for files that count only ticks."""

import bisect
from collections import Counter
from collections.abc import Iterable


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
