"""What singing returns: audio, with the voices in it apart."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from svstk.audio.io import SAMPLE_RATE, resample, signed_role, write_audio
from svstk.audio.mixing import Mix, in_front
from svstk.audio.pitch import LabelledNote, hz_to_midi, track_pitch
from svstk.common.arguments import checks_types
from svstk.common.console import track
from svstk.common.outputs import keeping_earlier, refuse_overlap
from svstk.common.storage import write_bytes
from svstk.errors import SvstkError, suggest
from svstk.score.band import Instrument
from svstk.score.notes import Score
from svstk.score.writers import check_score_output, write_voices

PathName = str | PathLike[str]
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
_STEM = "stem"
_REHEARSAL = "rehearsal"


@dataclass(frozen=True)
class Arrangement:
    """What a song was sung and mixed from."""

    mix: Mix
    parts: Mapping[str, str]  # by voice: its own name, or that of the voice it doubles
    scores: Sequence[Score]  # one for each part
    instruments: Sequence[Instrument]


@dataclass(frozen=True, eq=False)
class Song:
    """Float32 `samples`: [S], or [S, channels]. Their time zero is the score's, or the start of the count-in."""

    samples: np.ndarray
    sample_rate: int
    semitones: int  # the transposition that was applied
    remarks: tuple[str, ...]  # choices that were made for you on the way
    _notes: tuple[LabelledNote, ...] = field(repr=False)
    stems: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)  # each voice and the accompaniment
    _sample_format: str | None = field(default=None, repr=False)  # of an edited recording
    _sources: tuple[Path, ...] = field(default=(), repr=False)  # the files that it was made from
    _arrangement: Arrangement | None = field(default=None, repr=False)  # an edited recording has none

    @checks_types
    def save(self, path: PathName) -> None:
        """The suffix chooses WAV, FLAC, MP3 or OGG."""
        for recording in self._arrangement.scores[0].recordings if self._arrangement else ():
            refuse_overlap(Path(path), {"project's backing track": recording.path})
        write_audio(Path(path), self.samples, self.sample_rate, self._sample_format, role="song")

    @checks_types
    def stem_paths(self, folder: PathName) -> list[Path]:
        """Where `save_stems` writes, as in `1-Soprano.wav`."""
        return [Path(folder, f"{_file_name(number, name)}.wav") for number, name in enumerate(self.stems, 1)]

    @checks_types
    def save_stems(self, folder: PathName) -> None:
        """Replaces the stems that svstk wrote there before. It refuses to replace any other file."""
        self._save_all(self.stem_paths(folder), self.stems.values(), _STEM, "folder for the stems")

    @checks_types
    def rehearsal_paths(self, folder: PathName) -> list[Path]:
        """Where `save_rehearsal` writes: `0-all.wav`, `1-Soprano-forward.wav`, `1-Soprano-left-out.wav` and so on."""
        parts = enumerate(dict.fromkeys(self._arranged.parts.values()), 1)
        names = (f"{_file_name(number, part)}-{kind}" for number, part in parts for kind in ("forward", "left-out"))
        return [Path(folder, f"{name}.wav") for name in ("0-all", *names)]

    @checks_types
    def save_rehearsal(self, folder: PathName) -> None:
        """The full mix; and for each part, one with it in front and one without it. Files are replaced as stems are."""
        mix, parts = self._arranged.mix, self._arranged.parts
        if len({*parts.values(), *(self.stems.keys() - parts.keys())}) == 1 and not mix.has_backing:
            raise SvstkError("a rehearsal set needs more than one voice, or nothing is left. Give --accompaniment.")
        weights = [dict.fromkeys(parts, 1.0)]
        for part in dict.fromkeys(parts.values()):
            own = [name for name in parts if parts[name] == part]
            weights += [in_front(list(parts), own), weights[0] | dict.fromkeys(own, 0.0)]
        self._save_all(
            self.rehearsal_paths(folder), map(mix.remixed, weights), _REHEARSAL, "folder for the rehearsal set"
        )

    def _save_all(self, paths: Sequence[Path], sounds: Iterable[np.ndarray], role: str, place: str) -> None:
        for path in paths:
            refuse_foreign(path, place)
        for path, samples in track(zip(paths, sounds, strict=True), "write", len(paths)):
            write_audio(path, samples, self.sample_rate, role=role)
        kept = [path for path in (*paths, *self._sources) if path.exists()]
        for path in (path for first in paths[:1] for path in first.parent.glob("[0-9]*.wav")):
            if signed_role(path) == role and not any(map(path.samefile, kept)):
                path.unlink()

    @checks_types
    def save_score(self, path: PathName) -> None:
        """What was sung. The suffix chooses MusicXML, MIDI or USTX, and an earlier file is kept as `.previous`."""
        check_score_output(Path(path))
        refuse_overlap(Path(path), {f"input {source}": source for source in self._sources}, "name for the score")
        with keeping_earlier(Path(path)) as successor:
            write_voices(successor, self._arranged.scores, self._arranged.instruments)

    @property
    def _arranged(self) -> Arrangement:
        if self._arrangement is None:
            raise SvstkError("this is an edited recording, which has no score or parts. Sing a score to have those.")
        return self._arrangement

    @checks_types
    def pitch(self, voice: str, start_sec: float = 0.0, end_sec: float | None = None) -> np.ndarray:
        """[T] the MIDI pitch that a voice sings every 10 ms from `start_sec`, and 0 where it has none."""
        if voice not in self._arranged.parts:
            raise SvstkError(f'no voice "{voice}" is sung. {suggest(voice, self._arranged.parts)}')
        first, last = (
            None if time is None else max(round(time * self.sample_rate), 0) for time in (start_sec, end_sec)
        )
        samples = resample(self.stems[voice][first:last], self.sample_rate, SAMPLE_RATE)
        f0_hz = track_pitch(samples) if len(samples) else samples
        return np.where(f0_hz > 0, hz_to_midi(f0_hz), 0.0)

    @checks_types
    def plot(self, path: PathName) -> None:
        """Draws the spectrogram, the notes and the sung pitch of the first voice."""
        samples = next(iter(self.stems.values()), self.samples)
        mono = samples.reshape(len(samples), -1).mean(axis=1)
        plot_notes(Path(path), resample(mono, self.sample_rate, SAMPLE_RATE), self._notes)


def _file_name(number: int, voice: str) -> str:
    return "-".join([str(number), *re.findall(r"\w+", re.sub(r"(?<= )-(?=[0-9])", "below ", voice)[:40])])


def refuse_foreign(path: Path, place: str) -> None:
    """For a name that svstk chose: raises if a file has it that is not svstk's own singing, unchanged."""
    if os.path.lexists(path) and signed_role(path) is None:
        raise SvstkError(
            f"{path}: svstk did not write this file as it is now, and needs its name. "
            f"Move it, or choose another {place}."
        )


def plot_notes(path: Path, samples: np.ndarray, notes: Sequence[LabelledNote]) -> None:
    """Draws [S] samples under their notes."""
    from svstk.audio.plot import plot_singing

    check_picture_suffix(path)
    write_bytes(path, plot_singing(samples, notes, image_format=path.suffix[1:].lower()))


def check_picture_suffix(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise SvstkError(f"{path}: cannot draw this type of file. End the name in {', '.join(PICTURE_SUFFIXES)}.")
