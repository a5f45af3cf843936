"""Praat's TextGrid files, as far as they hold interval tiers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from parselmouth import PraatError, TextGrid, read
from parselmouth.praat import call

from svstk.common.files import read_text
from svstk.errors import SvstkError

Tier = Sequence[tuple[str, float]]  # each interval's text and end; they follow each other from 0


def textgrid_text(tiers: Mapping[str, Tier]) -> str:
    grid = TextGrid(0, max(tier[-1][1] for tier in tiers.values()), list(tiers))
    for number, tier in enumerate(tiers.values(), 1):
        for end in sorted({end for _, end in tier} - {0, grid.xmax}):
            call(grid, "Insert boundary", number, end)
        for text, end in reversed(tier):
            call(grid, "Set interval text", number, call(grid, "Get low interval at time", number, end) or 1, text)
    with TemporaryDirectory() as folder:
        grid.save_as_text_file(f"{folder}/grid")
        return read_text(Path(folder, "grid"))  # Praat may write UTF-16


def read_textgrid(path: Path) -> dict[str, Tier]:
    with TemporaryDirectory() as folder:  # Praat would garble GBK, so it gets the text as UTF-8
        Path(folder, "grid").write_text(read_text(path, limit_mb=20), "utf-8")
        try:
            grid = read(f"{folder}/grid")
            numbers = range(1, call(grid, "Get number of tiers") + 1)
            return {call(grid, "Get tier name", number): _tier(grid, number) for number in numbers}
        except PraatError:
            raise SvstkError(
                f"{path}: not a whole TextGrid in text form. Save it again from Praat, as a text file."
            ) from None


def _tier(grid: TextGrid, number: int) -> Tier:
    count = call(grid, "Get number of intervals", number) if call(grid, "Is interval tier", number) else 0
    return [
        (call(grid, "Get label of interval", number, n).strip(), call(grid, "Get end time of interval", number, n))
        for n in range(1, count + 1)
    ]
