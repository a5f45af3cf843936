"""The public way to sing: `Singer().sing(score, prompt=...).save(path)`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from svstk.audio.io import SAMPLE_RATE, read_audio, write_audio
from svstk.audio.pitch import LabelledNote
from svstk.errors import SvstkError, suggest
from svstk.storage import write_bytes
from svstk.synthesis.model_folder import VOICE_FILE, find_model, read_info
from svstk.synthesis.reading import ScoreRequest, VocalLine, typed_or_read
from svstk.synthesis.timing import time_phonemes
from svstk.synthesis.voice import Voice, hear_voice
from svstk.systems.comelsinger.config import Precision
from svstk.text.words import read_words
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import FRAME_RATE

if TYPE_CHECKING:
    from svstk.synthesis.engine import Engine

PathName = str | PathLike[str]
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
_LONGEST_PROMPT_SEC = 600.0
_LEVEL, _PEAK = 0.1, 0.97  # -20 dBFS while singing, whatever the prompt's level


@dataclass(frozen=True, eq=False)
class Song:
    """Mono float32 `samples`. Their time zero is the score's."""

    samples: np.ndarray
    sample_rate: int
    semitones: int  # the transposition that was applied
    remarks: tuple[str, ...]  # choices that were made for you while reading the score
    _notes: tuple[LabelledNote, ...] = field(repr=False)

    def save(self, path: PathName) -> None:
        """The suffix chooses WAV, FLAC, MP3 or OGG."""
        write_audio(Path(path), self.samples, self.sample_rate)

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

    def __init__(self, model: PathName | None = None, *, precision: str = "auto") -> None:
        check_precision(precision)
        self._precision = precision
        self._folder = find_model(model if model is None or isinstance(model, str) else Path(model))
        self._info, self._tokenizers = read_info(self._folder), load_tokenizers(self._folder)

    @cached_property
    def _engine(self) -> "Engine":
        from svstk.synthesis.engine import Engine  # imports torch, so faults in the input are reported first

        return Engine.load(self._folder, self._precision)

    def sing(
        self,
        score: PathName | None = None,
        *,
        prompt: PathName | None = None,
        prompt_lyrics: str | None = None,
        transpose: int | Literal["auto"] = 0,
        seed: int = 0,
        lyrics: str | None = None,
        notes: str | None = None,
        durations: str | None = None,
        tempo: float | None = None,
        part: str | None = None,
        verse: int = 1,
        encoding: str | None = None,
        language: str | None = None,
    ) -> Song:
        """The arguments are those of `svstk sing`. Bad input raises `SvstkError`."""
        if transpose != "auto" and not isinstance(transpose, int):
            raise SvstkError(f'--transpose {transpose}: expected a whole number of semitones, or "auto".')
        path, info = None if score is None else Path(score), self._info
        request = ScoreRequest(path, lyrics, notes, durations, tempo, part, verse, encoding, language)
        line = VocalLine.of(request.read(), language)
        line.check_languages(info.languages)
        voice = self._voice(prompt, prompt_lyrics and typed_or_read(prompt_lyrics, encoding))
        reach = info.lowest_midi, info.highest_midi
        semitones = line.shift_towards(voice.median_midi, *reach) if transpose == "auto" else transpose
        line.check_range(semitones, *reach)
        sung = line.score.transposed(semitones).notes
        performance = time_phonemes(sung, line.syllables, holds_pitch=True)
        num_frames = round(performance.phonemes[-1].end_sec * FRAME_RATE)
        samples = self._engine.perform(performance.phonemes, performance.notes, num_frames, voice, seed, line.words)
        labels = ["".join(name[3:] for syllable in own for name in syllable.phonemes) for own in line.syllables]
        drawn = tuple((n.onset_sec, n.end_sec, n.pitch_midi, label) for n, label in zip(sung, labels, strict=True))
        return Song(_at_listening_level(samples), SAMPLE_RATE, semitones, line.score.remarks, drawn)

    def _voice(self, prompt: PathName | None, lyrics: str | None) -> Voice:
        if prompt is None:
            if lyrics or not (self._folder / VOICE_FILE).exists():
                reason = "--prompt-lyrics is given" if lyrics else f"{self._folder} has no voice of its own"
                raise SvstkError(f"{reason}, but there is no prompt. Give --prompt AUDIO.")
            return Voice.load(self._folder / VOICE_FILE)
        needs_lyrics = self._tokenizers.text is not None
        if needs_lyrics and not lyrics:
            raise SvstkError(f'{prompt}: a MaskGCT model must know the prompt\'s words. Give --prompt-lyrics "...".')
        words = read_words(lyrics or "", "--prompt-lyrics") if needs_lyrics else []
        samples = read_audio(Path(prompt), duration_sec=_LONGEST_PROMPT_SEC)
        return hear_voice(samples, self._tokenizers, str(prompt), words)


def _at_listening_level(samples: np.ndarray) -> np.ndarray:
    sounding = np.sqrt(np.dot(samples, samples) / max(np.count_nonzero(samples), 1))
    samples *= min(_LEVEL / max(sounding, 1e-6), _PEAK / max(samples.max(), -samples.min(), 1e-6))
    return samples
