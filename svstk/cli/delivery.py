"""Where a song is written, and what is said about it."""

import sys
import time
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from svstk.common.console import log
from svstk.common.cores import describe_cores
from svstk.common.outputs import is_inside, refuse_overlap
from svstk.common.tables import print_lines
from svstk.errors import SvstkError

if TYPE_CHECKING:
    from svstk.inference.song import Song


@dataclass(frozen=True)
class Delivery:
    inputs: Mapping[str, Path | None]  # by role
    model: str | None
    output: Path | None
    plot: Path | None = None
    stems: Path | None = None
    rehearsal: Path | None = None
    score: Path | None = None
    is_named_by_svstk: bool = False  # the output, and not by the user

    def check(self) -> None:
        from svstk.audio.io import check_audio_suffix
        from svstk.inference.song import check_picture_suffix, refuse_foreign
        from svstk.score.writers import check_score_output

        if self.output is not None:
            check_audio_suffix(self.output)
            self._protect(self.output, "--output")
            if self.is_named_by_svstk:
                refuse_foreign(self.output, "--output")
        if self.plot is not None:
            check_picture_suffix(self.plot)
            refuse_overlap(self.plot, self.inputs, "--plot")
        if self.score is not None:
            check_score_output(self.score)
            refuse_overlap(self.score, self.inputs, "--save-score")
        for option, folder in (("--stems", self.stems), ("--rehearsal", self.rehearsal)):
            if folder is not None and folder.exists() and not folder.is_dir():
                raise SvstkError(f"{folder}: a file, not a folder. Choose another {option}.")

    def _protect(self, path: Path, option: str) -> None:
        refuse_overlap(path, self.inputs, option)
        if self.model is not None and path.exists() and is_inside(path, Path(self.model)):
            raise SvstkError(
                f"{path}: this is a file of the model, which would be overwritten. Choose another {option}."
            )

    def deliver(self, song: "Song") -> None:
        self.check()  # again, as a watch goes on for hours
        stem_paths = [] if self.stems is None else song.stem_paths(self.stems)
        rehearsal_paths = [] if self.rehearsal is None else song.rehearsal_paths(self.rehearsal)
        for path in (*stem_paths, *rehearsal_paths):
            self._protect(path, "--stems" if path in stem_paths else "--rehearsal")
            if self.output is not None and str(path.resolve()).casefold() == str(self.output.resolve()).casefold():
                raise SvstkError(f"{self.output}: this is the name of a stem too. Choose another --output.")
        for remark in song.remarks:
            log(f"note: {remark}")
        if self.rehearsal is not None:
            song.save_rehearsal(self.rehearsal)
            print_lines(*rehearsal_paths)
        if self.score is not None:
            song.save_score(self.score)
            print_lines(self.score)
        if self.stems is not None:
            song.save_stems(self.stems)
            print_lines(*stem_paths)
        if self.output is not None:
            song.save(self.output)
            moved = f", moved by {song.semitones:+d} semitones" if song.semitones else ""
            print_lines(f"{self.output}: {len(song.samples) / song.sample_rate:.1f} s{moved}")
        if self.plot is not None:
            song.plot(self.plot)
            print_lines(self.plot)


def names_in_folder(scores: Sequence[Path]) -> list[str]:
    """A name for each score's audio. Scores of one name keep their suffix, and then get a number."""

    def key(name: str) -> str:  # some file systems take these for one name
        return unicodedata.normalize("NFC", name).casefold()

    stems = Counter(key(score.stem) for score in scores)
    wanted = [score.stem if stems[key(score.stem)] == 1 else score.name for score in scores]
    counts = Counter(map(key, wanted))
    taken = {name for name in counts if counts[name] == 1}
    names = []
    for number, name in enumerate(wanted, 1):
        if counts[key(name)] > 1:
            name = next(numbered for n in count(number) if key(numbered := f"{name}-{n}") not in taken)
            taken.add(key(name))
        names.append(name)
    return names


def print_time(start: float) -> None:
    if "torch" in sys.modules:
        from svstk.common.devices import describe_hardware, uses_gpu

        place = f"{'GPU' if uses_gpu() else 'CPU'} ({describe_hardware()})"
    else:
        from svstk.common.threads import num_threads

        place = f"CPU ({describe_cores(num_threads())})"
    print_lines(f"took {time.monotonic() - start:.1f} s on the {place}")
