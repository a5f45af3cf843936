"""The public way to sing: `Singer().sing(score, prompt=...).save(path)`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from svstk.audio.bandwidth import at_rate, check_rate
from svstk.audio.io import SAMPLE_RATE, resample, write_audio
from svstk.audio.pitch import LabelledNote
from svstk.common.arguments import checks_types
from svstk.common.storage import write_bytes
from svstk.errors import SvstkError, suggest
from svstk.expression.performance import MOST_EXPRESSION, Directions
from svstk.inference.durations import time_phonemes
from svstk.inference.frontend import ScoreRequest, VocalLine
from svstk.inference.interface import Precision, PromptOptions, SynthesisRequest, Synthesizer
from svstk.inference.model_dir import find_model_for, read_model_info
from svstk.registry import load
from svstk.score.notes import Note
from svstk.score.styles import read_techniques, style_names
from svstk.text.lyrics_file import typed_or_read, without_headings
from svstk.text.phonemes import Syllable

PathName = str | PathLike[str]
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
# -20 dBFS while singing, whatever the prompt's level.
_LEVEL = 0.1
_PEAK = 0.97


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
        plot_notes(Path(path), resample(self.samples, self.sample_rate, SAMPLE_RATE), self._notes)


def plot_notes(path: Path, samples: np.ndarray, notes: Sequence[LabelledNote]) -> None:
    """Draws [S] samples under their notes."""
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
        folder = find_model_for(model if model is None or isinstance(model, str) else Path(model), "sing")
        self._synthesizer: Synthesizer = load(read_model_info(folder).system, "inference").Synthesizer(
            folder, precision
        )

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
        expression: float = 1.0,
        rate: int = SAMPLE_RATE,
    ) -> Song:
        """The arguments are those of `svstk sing`. Bad input raises `SvstkError`."""
        info = self._synthesizer.info
        check_rate(rate)
        self._check_expression(expression)
        request = ScoreRequest(
            path=None if score is None else Path(score),
            lyrics=lyrics,
            notes=notes,
            durations=durations,
            tempo=None if tempo is None else float(tempo),
            part=None if part is None else str(part),
            verse=verse,
            encoding=encoding,
            language=language,
        )
        line = VocalLine.of(request.read(), language)
        line.check_languages(info.languages)
        techniques = read_techniques([technique] if isinstance(technique, str) else technique, len(line.score.notes))
        options = PromptOptions(
            prompt=None if prompt is None else Path(prompt),
            prompt_lyrics=prompt_lyrics and without_headings(typed_or_read(prompt_lyrics, encoding))[0],
            style=style,
            style_prompt=None if style_prompt is None else Path(style_prompt),
            techniques=style_names(int(np.bitwise_or.reduce(techniques))),
        )
        voice = self._synthesizer.load_prompt(options)

        if transpose == "auto":
            as_written = time_phonemes(line.score.notes, line.syllables, holds_pitch=True)
            target_midi = self._synthesizer.target_pitch(voice, as_written.phrase(line.score.notes, techniques))
            semitones = line.shift_towards(target_midi, info.lowest_midi, info.highest_midi)
        else:
            semitones = int(transpose)
        line.check_range(semitones, info.lowest_midi, info.highest_midi)

        sung = line.score.transposed(semitones).notes
        labels = time_phonemes(sung, line.syllables, holds_pitch=True)
        synthesis = SynthesisRequest(
            labels, labels.phrase(sung, techniques), line.words, Directions(int(seed), float(expression))
        )
        samples = _at_listening_level(at_rate(self._synthesizer.synthesize(synthesis, voice), rate))
        remarks = (*line.score.remarks, *voice.remarks)
        return Song(samples, rate, semitones, remarks, _notes_to_plot(sung, line.syllables))

    def _check_expression(self, expression: float) -> None:
        if not 0 <= expression <= MOST_EXPRESSION:
            raise SvstkError(
                f"--expression {expression:g}: expected a number from 0, which is flat, to {MOST_EXPRESSION:g}."
            )
        if expression != 1 and not self._synthesizer.has_curves:
            raise SvstkError(
                "--expression: this model's pitch cannot be scaled. Leave the option out, or use the bundled base "
                "or a model made from it."
            )


def _notes_to_plot(notes: Sequence[Note], syllables: Sequence[Sequence[Syllable]]) -> tuple[LabelledNote, ...]:
    """Labelled with their phonemes, since a picture cannot count on a font for Chinese."""
    labelled = []
    for note, note_syllables in zip(notes, syllables, strict=True):
        text = "".join(phoneme.partition("_")[2] for syllable in note_syllables for phoneme in syllable.phonemes)
        labelled.append((note.onset_sec, note.end_sec, note.pitch_midi, text))
    return tuple(labelled)


def _at_listening_level(samples: np.ndarray) -> np.ndarray:
    sounding = np.sqrt(np.dot(samples, samples) / max(np.count_nonzero(samples), 1))
    samples *= min(_LEVEL / max(sounding, 1e-6), _PEAK / max(samples.max(), -samples.min(), 1e-6))
    return samples
