"""Singing and editing with a CoMelSinger model folder."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from svstk.audio.accompaniment import accompaniment_remarks
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.dataset.phrase import Phrase
from svstk.errors import SvstkError
from svstk.expression.performance import Directions
from svstk.inference.interface import PromptOptions, SynthesisRequest, check_trained, refuse_styles
from svstk.inference.model_dir import BUNDLED, VOICE_FILE
from svstk.inference.prompt import VoicePrompt, encode_prompt, read_prompt
from svstk.score.styles import RENDERED_TECHNIQUES
from svstk.text.words import read_words

from .config import read_info
from .generator import SongGenerator

if TYPE_CHECKING:
    from svstk.editing.interface import EditRequest

_OWN_DETAIL = 0.2  # a recording that is its own prompt has the old words on the same notes, and would lend those too
_IGNORES_NOTES = (
    "this base has heard only speech, and will not follow the notes: it takes its pitch from the prompt. "
    "Fine-tune it with run.sh --base"
)


class _Model:
    def __init__(self, folder: Path, precision: str) -> None:
        self.folder = folder
        self.precision = precision
        self.info = read_info(folder)
        self.tokenizers = load_tokenizers(folder)

    @cached_property
    def generator(self) -> SongGenerator:
        """Loaded on first use, so that bad input is reported first."""
        return SongGenerator.load(self.folder, self.precision)

    def encode_prompt(self, samples: np.ndarray, source: str, lyrics: str | None) -> VoicePrompt:
        if self.tokenizers.text is None:
            return encode_prompt(samples, self.tokenizers, source, detailed=self.info.decode.prompt_detail > 0)
        if not lyrics:
            raise SvstkError(f'{source}: a MaskGCT model must know the prompt\'s words. Give --prompt-lyrics "...".')
        return encode_prompt(samples, self.tokenizers, source, read_words(lyrics, "--prompt-lyrics"))


class Synthesizer(_Model):
    @property
    def has_curves(self) -> bool:
        return isinstance(self.tokenizers.acoustic, WorldCodec)

    @property
    def follows_drawn_pitch(self) -> bool:
        return self.has_curves

    def load_prompt(self, options: PromptOptions) -> VoicePrompt:
        prompt = self._read_prompt(options)
        return prompt if self.info.follows_notes else replace(prompt, remarks=(_IGNORES_NOTES, *prompt.remarks))

    def _read_prompt(self, options: PromptOptions) -> VoicePrompt:
        name = "the bundled base" if self.folder == BUNDLED else str(self.folder)
        refuse_styles(options, name)
        techniques = RENDERED_TECHNIQUES if self.has_curves else ()
        check_trained("--technique", options.techniques, techniques, name)
        if options.prompt is None:
            if not (self.folder / VOICE_FILE).exists():
                raise SvstkError(f"{self.folder} has no voice of its own, but there is no prompt. Give --prompt AUDIO.")
            own = VoicePrompt.load(self.folder / VOICE_FILE)
            return own.suited_to(options.range_midi) if options.range_midi and self.has_curves else own
        samples = read_prompt(options.prompt)
        prompt = self.encode_prompt(samples, str(options.prompt), options.prompt_lyrics)
        return replace(prompt, remarks=tuple(accompaniment_remarks(samples, str(options.prompt))))

    def target_pitch(self, prompt: VoicePrompt, phrase: Phrase) -> float:
        return prompt.median_midi

    def synthesize(self, request: SynthesisRequest, prompt: VoicePrompt) -> np.ndarray:
        """Returns [S] samples."""
        return self.generator.generate(request.phrase, prompt, request.directions, request.words)


class LyricEditor(_Model):
    """Sings the plan as a score. A codec with pitch codes is then given the recording's pitch contour."""

    def edit(self, request: "EditRequest") -> np.ndarray:
        """Returns [S] samples."""
        plan = request.plan
        prompt = self.encode_prompt(request.prompt.samples, request.prompt.source, request.prompt_lyrics)
        notes = tuple(note._replace(pitch_midi=self._within_range(note.pitch_midi)) for note in plan.labels.notes)
        phrase = Phrase.of_spans(plan.labels.phonemes, notes, plan.num_frames)
        detail = _OWN_DETAIL if request.prompt.source == request.melody.source else 1.0
        directions = Directions(request.seed, contour=plan.contour, prompt_detail=detail)
        return self.generator.generate(phrase, prompt, directions, plan.words)

    def _within_range(self, pitch_midi: int) -> int:
        return pitch_midi and min(max(pitch_midi, self.info.lowest_midi), self.info.highest_midi)
