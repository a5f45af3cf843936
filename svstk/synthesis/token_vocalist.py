"""How a CoMelSinger model takes direction."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from svstk.errors import SvstkError
from svstk.features.phrase import Phrase
from svstk.score.styles import RENDERED_TECHNIQUES
from svstk.synthesis.direction import Direction, check_trained, read_prompt, refuse_styles
from svstk.synthesis.model_folder import BUNDLED, VOICE_FILE, read_info
from svstk.synthesis.timing import Performance
from svstk.synthesis.voice import Voice, hear_voice
from svstk.text.words import SungWord, read_words
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.world import WorldCodec

if TYPE_CHECKING:
    from svstk.synthesis.engine import Engine


class TokenModel:
    def __init__(self, folder: Path, precision: str) -> None:
        self.folder, self.precision = folder, precision
        self.info, self.tokenizers = read_info(folder), load_tokenizers(folder)

    @cached_property
    def engine(self) -> "Engine":
        from svstk.synthesis.engine import Engine  # imports torch, so faults in the input are reported first

        return Engine.load(self.folder, self.precision)

    def direct(self, direction: Direction) -> "TokenVocalist":
        name = "the bundled base" if self.folder == BUNDLED else str(self.folder)
        refuse_styles(direction, name)
        known = RENDERED_TECHNIQUES if isinstance(self.tokenizers.acoustic, WorldCodec) else ()
        check_trained("--technique", direction.techniques, known, name)
        return TokenVocalist(self, self._voice(direction.prompt, direction.prompt_lyrics))

    def _voice(self, prompt: Path | None, lyrics: str | None) -> Voice:
        if prompt is None:
            if not (self.folder / VOICE_FILE).exists():
                raise SvstkError(f"{self.folder} has no voice of its own, but there is no prompt. Give --prompt AUDIO.")
            return Voice.load(self.folder / VOICE_FILE)
        needs_lyrics = self.tokenizers.text is not None
        if needs_lyrics and not lyrics:
            raise SvstkError(f'{prompt}: a MaskGCT model must know the prompt\'s words. Give --prompt-lyrics "...".')
        words = read_words(lyrics or "", "--prompt-lyrics") if needs_lyrics else []
        return hear_voice(read_prompt(prompt), self.tokenizers, str(prompt), words)


class TokenVocalist:
    def __init__(self, model: TokenModel, voice: Voice) -> None:
        self.model, self.voice = model, voice
        self.remarks: list[str] = []

    def middle_midi(self, phrase: Phrase) -> float:
        return self.voice.median_midi

    def perform(self, performance: Performance, phrase: Phrase, words: Sequence[SungWord], seed: int) -> np.ndarray:
        curves = None
        if phrase.styles.any():
            from svstk.features.techniques import TechniqueCurves  # imports SciPy

            curves = TechniqueCurves.of(phrase)
        spans = performance.phonemes, performance.notes
        return self.model.engine.perform(*spans, len(phrase), self.voice, seed, words, techniques=curves)
