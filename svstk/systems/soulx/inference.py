"""Singing and editing with a SoulX-Singer model folder."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from svstk.audio.pitch import fill_unvoiced, midi_to_hz
from svstk.audio.smoothing import smooth
from svstk.codecs.base import FRAME_RATE
from svstk.common.console import log
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import Phrase
from svstk.expression.marks import Marks
from svstk.inference.durations import TimedLabels
from svstk.inference.interface import PromptOptions, SynthesisRequest, check_trained, refuse_styles
from svstk.inference.model_dir import read_system_info
from svstk.inference.prompt import clearest_clip, read_prompt
from svstk.text.phonemes import PAUSES, PHONEMES, is_voiced
from svstk.text.words import SungWord
from svstk.transcription.recording import Recording

from .config import PHONES_FILE, ModelInfo
from .lyrics import PhoneSet, worded_notes
from .segments import Segment, split_song

if TYPE_CHECKING:
    from svstk.editing.interface import EditRequest

    from .generator import Generator
    from .prompt import Prompt

_TITLE = "SoulX-Singer"
_MIDDLE_MIDI = 62.0
_GLIDE_FRAMES = 1.5  # between the notes that a score draws no pitch for
_HAS_PITCH = np.array([name not in PAUSES and is_voiced(name) for name in PHONEMES])


class _Model:
    def __init__(self, folder: Path, precision: str) -> None:
        self.folder = folder
        self.precision = precision
        self.info = read_system_info(folder, ModelInfo)
        self.phones = PhoneSet.read(folder / PHONES_FILE)

    @cached_property
    def generator(self) -> "Generator":
        """Loaded on first use, so that bad input is reported first."""
        from .generator import Generator

        return Generator.load(self.folder, self.phones.ids, self.info.decode, self.precision)

    def round_trip(self, samples: np.ndarray) -> np.ndarray:
        """[S] samples through the vocoder."""
        return self.generator.round_trip(samples)

    def label(self, recording: Recording, lyrics: str | None, languages: Sequence[str]) -> "Prompt":
        from .prompt import labelled_prompt

        return labelled_prompt(recording, lyrics, languages, self.phones, self.info.decode.prompt_sec)

    def sing(
        self,
        labels: TimedLabels,
        words: Sequence[SungWord],
        contour: np.ndarray,
        is_drawn: np.ndarray,
        prompt: "Prompt",
        seed: int,
    ) -> np.ndarray:
        """A segment follows the [T] MIDI `contour` if any of its frames `is_drawn`, and otherwise its notes."""
        phonemes = Phrase.of_spans(labels.phonemes, labels.notes, len(contour)).aligned[:, PHONEME]
        f0_hz = midi_to_hz(contour) * _HAS_PITCH[phonemes]
        segments = []
        for first, notes in split_song(
            worded_notes(labels.notes, self.phones.spell(words)), self.info.decode.segment_sec
        ):
            sung = slice(first, first + round(sum(note.seconds for note in notes[:-1]) * FRAME_RATE))
            melody = np.pad(f0_hz[sung], (0, FRAME_RATE)) if is_drawn[sung].any() else None
            segments.append((first, Segment(notes, melody)))
        return self.generator.sing(prompt.samples, prompt.segment, segments, len(contour), seed)


class Synthesizer(_Model):
    has_curves = False
    follows_drawn_pitch = True

    def load_prompt(self, options: PromptOptions) -> "Prompt":
        refuse_styles(options, _TITLE)
        check_trained("--technique", options.techniques, (), _TITLE)
        if options.prompt is None:
            from .prompt import bundled_prompt

            middle = options.range_midi or _MIDDLE_MIDI
            return bundled_prompt(middle, options.languages, self.phones, self.info.decode.prompt_sec)
        source = str(options.prompt)
        if options.prompt_lyrics:  # they are those of the whole file
            return self.label(Recording.read(options.prompt), options.prompt_lyrics, options.languages)
        clip = clearest_clip(read_prompt(options.prompt), source)
        return self.label(Recording.of(clip.samples, source), None, options.languages)

    def target_pitch(self, prompt: "Prompt", phrase: Phrase) -> float:
        return prompt.median_midi

    def synthesize(self, request: SynthesisRequest, prompt: "Prompt") -> np.ndarray:
        """Returns [S] samples."""
        written = request.phrase.pitch
        marks = request.directions.marks or Marks(*np.zeros((4, 2 * len(written))))
        drawn, detune = marks.pitch[::2], marks.detune[::2]
        plain = smooth(fill_unvoiced(written.astype(float), written > 0), _GLIDE_FRAMES) + detune
        contour = np.where(drawn > 0, drawn, plain)
        is_drawn = (drawn > 0) | (detune != 0)
        return self.sing(request.labels, request.words, contour, is_drawn, prompt, request.directions.seed)


class LyricEditor(_Model):
    def edit(self, request: "EditRequest") -> np.ndarray:
        """Returns [S] samples, with the recording's own pitch."""
        plan = request.plan
        languages = [word.syllables[0].nucleus.partition("_")[0] for word in plan.words]
        prompt = self.label(request.prompt, request.prompt_lyrics, languages)
        for remark in prompt.remarks[len(request.prompt.remarks) :]:
            log(f"note: {remark}")
        return self.sing(plan.labels, plan.words, plan.contour, plan.contour > 0, prompt, request.seed)
