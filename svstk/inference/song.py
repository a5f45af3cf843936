"""What singing returns: audio, with the voices in it apart."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from svstk.audio.io import SAMPLE_RATE, resample, write_audio
from svstk.audio.pitch import LabelledNote
from svstk.common.arguments import checks_types
from svstk.common.storage import write_bytes
from svstk.errors import SvstkError

PathName = str | PathLike[str]
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")


@dataclass(frozen=True, eq=False)
class Song:
    """Float32 `samples`: [S], or [S, channels] with a backing that has several. Their time zero is the score's."""

    samples: np.ndarray
    sample_rate: int
    semitones: int  # the transposition that was applied
    remarks: tuple[str, ...]  # choices that were made for you on the way
    _notes: tuple[LabelledNote, ...] = field(repr=False)
    stems: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)  # [S] for each voice, by its name
    _sample_format: str | None = field(default=None, repr=False)  # of an edited recording

    @checks_types
    def save(self, path: PathName) -> None:
        """The suffix chooses WAV, FLAC, MP3 or OGG."""
        write_audio(Path(path), self.samples, self.sample_rate, self._sample_format)

    @checks_types
    def stem_paths(self, folder: PathName) -> list[Path]:
        """Where `save_stems` writes, as in `1-Soprano.wav`."""
        names = ("-".join([str(n), *re.findall(r"\w+", name[:40])]) for n, name in enumerate(self.stems, 1))
        return [Path(folder, f"{name}.wav") for name in names]

    @checks_types
    def save_stems(self, folder: PathName) -> None:
        for path, samples in zip(self.stem_paths(folder), self.stems.values(), strict=True):
            write_audio(path, samples, self.sample_rate)

    @checks_types
    def plot(self, path: PathName) -> None:
        """Draws the spectrogram, the notes and the sung pitch of the first voice."""
        samples = next(iter(self.stems.values()), self.samples)
        mono = samples.reshape(len(samples), -1).mean(axis=1)
        plot_notes(Path(path), resample(mono, self.sample_rate, SAMPLE_RATE), self._notes)


def plot_notes(path: Path, samples: np.ndarray, notes: Sequence[LabelledNote]) -> None:
    """Draws [S] samples under their notes."""
    from svstk.audio.plot import plot_singing

    check_picture_suffix(path)
    write_bytes(path, plot_singing(samples, notes, image_format=path.suffix[1:].lower()))


def check_picture_suffix(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise SvstkError(f"{path}: cannot draw this type of file. End the name in {', '.join(PICTURE_SUFFIXES)}.")
