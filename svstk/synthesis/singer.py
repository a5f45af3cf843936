"""The public way to sing: `Singer().sing(score, prompt=...).save(path)`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from svstk.arguments import checks_types
from svstk.audio.io import SAMPLE_RATE, write_audio
from svstk.audio.pitch import LabelledNote
from svstk.errors import SvstkError, suggest
from svstk.score.styles import read_techniques, style_names
from svstk.storage import write_bytes
from svstk.synthesis.direction import Direction, Model, prompt_remarks
from svstk.synthesis.frame_models import FRAME_SYSTEMS
from svstk.synthesis.model_folder import find_model, read_basics
from svstk.synthesis.reading import ScoreRequest, VocalLine
from svstk.synthesis.timing import time_phonemes
from svstk.synthesis.token_vocalist import TokenModel
from svstk.systems.comelsinger.config import Precision
from svstk.text.lyrics_file import typed_or_read, without_headings

PathName = str | PathLike[str]
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
_LEVEL, _PEAK = 0.1, 0.97  # -20 dBFS while singing, whatever the prompt's level


@dataclass(frozen=True, eq=False)
class Song:
    """Mono float32 `samples`. Their time zero is the score's."""

    samples: np.ndarray
    sample_rate: int
    semitones: int  # the transposition that was applied
    remarks: tuple[str, ...]  # choices that were made for you on the way
    _notes: tuple[LabelledNote, ...] = field(repr=False)

    @checks_types
    def save(self, path: PathName) -> None:
        """The suffix chooses WAV, FLAC, MP3 or OGG."""
        write_audio(Path(path), self.samples, self.sample_rate)

    @checks_types
    def plot(self, path: PathName) -> None:
        """Draws the spectrogram, the notes and the sung pitch."""
        plot_notes(Path(path), self.samples, self._notes)


def plot_notes(path: Path, samples: np.ndarray, notes: Sequence[LabelledNote]) -> None:
    from svstk.audio.plot import plot_singing

    check_picture_suffix(path)
    write_bytes(path, plot_singing(samples, notes, image_format=path.suffix[1:].lower()))


def check_picture_suffix(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise SvstkError(f"{path}: cannot draw this type of file. End the name in {', '.join(PICTURE_SUFFIXES)}.")


def check_precision(precision: str) -> None:
    if precision not in get_args(Precision):
        raise SvstkError(f"--precision {precision}: unknown. {suggest(precision, get_args(Precision))}")


class Singer:
    """A model folder, or the bundled base, ready to sing. The networks load on first use."""

    @checks_types
    def __init__(self, model: PathName | None = None, *, precision: str = "auto") -> None:
        check_precision(precision)
        folder = find_model(model if model is None or isinstance(model, str) else Path(model))
        self._model: Model
        if read_basics(folder).system in FRAME_SYSTEMS:
            from svstk.synthesis.frame_vocalist import FrameModel  # imports SciPy, which the bundled base does without

            self._model = FrameModel(folder, precision)
        else:
            self._model = TokenModel(folder, precision)

    @checks_types
    def sing(
        self,
        score: PathName | None = None,
        *,
        prompt: PathName | None = None,
        prompt_lyrics: str | None = None,
        technique: str | Sequence[str] = (),
        style: str | None = None,
        style_prompt: PathName | None = None,
        transpose: int | Literal["auto"] = 0,
        seed: int = 0,
        lyrics: str | None = None,
        notes: str | None = None,
        durations: str | None = None,
        tempo: float | None = None,
        part: str | int | None = None,
        verse: int = 1,
        encoding: str | None = None,
        language: str | None = None,
    ) -> Song:
        """The arguments are those of `svstk sing`. Bad input raises `SvstkError`."""
        path, info = None if score is None else Path(score), self._model.info
        part = None if part is None else str(part)
        tempo = None if tempo is None else float(tempo)
        request = ScoreRequest(path, lyrics, notes, durations, tempo, part, verse, encoding, language)
        line = VocalLine.of(request.read(), language)
        line.check_languages(info.languages)
        marks = read_techniques([technique] if isinstance(technique, str) else technique, len(line.score.notes))
        direction = Direction(
            None if prompt is None else Path(prompt),
            prompt_lyrics and without_headings(typed_or_read(prompt_lyrics, encoding))[0],
            style,
            None if style_prompt is None else Path(style_prompt),
            style_names(int(np.bitwise_or.reduce(marks))),
        )
        vocalist = self._model.direct(direction)
        reach = info.lowest_midi, info.highest_midi
        if transpose == "auto":
            written = time_phonemes(line.score.notes, line.syllables, holds_pitch=True).phrase(line.score.notes, marks)
            semitones = line.shift_towards(vocalist.middle_midi(written), *reach)
        else:
            semitones = int(transpose)
        line.check_range(semitones, *reach)
        sung = line.score.transposed(semitones).notes
        performance = time_phonemes(sung, line.syllables, holds_pitch=True)
        samples = vocalist.perform(performance, performance.phrase(sung, marks), line.words, int(seed))
        labels = ["".join(name[3:] for syllable in own for name in syllable.phonemes) for own in line.syllables]
        drawn = tuple((n.onset_sec, n.end_sec, n.pitch_midi, label) for n, label in zip(sung, labels, strict=True))
        return Song(
            _at_listening_level(samples),
            SAMPLE_RATE,
            semitones,
            (*line.score.remarks, *prompt_remarks(direction), *vocalist.remarks),
            drawn,
        )


def _at_listening_level(samples: np.ndarray) -> np.ndarray:
    sounding = np.sqrt(np.dot(samples, samples) / max(np.count_nonzero(samples), 1))
    samples *= min(_LEVEL / max(sounding, 1e-6), _PEAK / max(samples.max(), -samples.min(), 1e-6))
    return samples
