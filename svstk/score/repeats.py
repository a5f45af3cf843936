"""The order in which written bars are played."""

from collections import Counter
from dataclasses import dataclass, field

from svstk.errors import SvstkError

MAX_BARS = 50_000


@dataclass
class BarMarks:
    starts_repeat: bool = False
    ends_repeat: bool = False
    times: int | None = None  # how often the section is played, when the score says
    endings: frozenset[int] = frozenset()  # the passes on which the bar is played; empty for all
    jumps: set[str] = field(default_factory=set)  # segno, coda, dacapo, dalsegno, tocoda, fine


def play_order(bars: list[BarMarks], source: str, min_passes: list[int] | None = None) -> list[tuple[int, int]]:
    """(bar, pass) pairs; passes count from 0 and choose the verse.

    `min_passes` is each bar's number of verses: a repeat with no count is played once for each verse.
    After a D.C. or D.S., repeats are not taken again, and the last ending is played.
    """
    order: list[tuple[int, int]] = []
    visits: Counter[int] = Counter()
    index = 0
    start = 0
    current_pass = 1
    has_jumped = False
    last_endings = _last_endings(bars)
    num_steps = 0
    while index < len(bars):
        num_steps += 1  # bars that are passed over count too
        if num_steps > MAX_BARS:
            raise SvstkError(f"{source}: its repeats come to more than {MAX_BARS} bars. Check their counts.")
        bar = bars[index]
        leaves_endings = index > 0 and bars[index - 1].endings and not bar.endings
        if (bar.starts_repeat or leaves_endings) and start != index:
            start = index
            current_pass = 1
        last_ending = last_endings[index]
        if bar.endings and (last_ending if has_jumped else current_pass) not in bar.endings:
            index += 1
            continue
        order.append((index, current_pass - 1 if bar.endings else visits[index]))
        visits[index] += 1
        if bar.ends_repeat and not has_jumped:
            verses = max(min_passes[start : index + 1]) if min_passes else 2
            if current_pass < (max(last_ending, 2) if bar.endings else bar.times or max(verses, 2)):
                index = start
                current_pass = current_pass + 1
                continue
            if not bar.endings:
                start = index + 1
                current_pass = 1
        if has_jumped and "fine" in bar.jumps:
            break
        if has_jumped and "tocoda" in bar.jumps:
            index = _find(bars, "coda", index + 1, source)
        elif not has_jumped and bar.jumps & {"dacapo", "dalsegno"}:
            index = 0 if "dacapo" in bar.jumps else _find(bars, "segno", 0, source)
            has_jumped = True
        else:
            index += 1
    return order


def _last_endings(bars: list[BarMarks]) -> list[int]:
    """For each bar, the highest ending number from there to the end of its group of endings."""
    last = [0] * (len(bars) + 1)
    for index in reversed(range(len(bars))):
        if bars[index].endings:
            last[index] = max(last[index + 1], *bars[index].endings)
    return last


def _find(bars: list[BarMarks], sign: str, first: int, source: str) -> int:
    for index in range(first, len(bars)):
        if sign in bars[index].jumps:
            return index
    raise SvstkError(f"{source}: a jump goes to a {sign} sign that is not there. Add the sign, or remove the jump.")
