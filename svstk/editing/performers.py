"""How each system sings an edit. A new one is a class, and a line in PERFORMERS."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from svstk.editing.editor import Performer, Prompt
from svstk.editing.plan import Plan
from svstk.editing.recording import Recording
from svstk.editing.yingmusic import YingmusicPerformer
from svstk.errors import SvstkError
from svstk.synthesis.engine import Engine
from svstk.synthesis.model_folder import read_info
from svstk.synthesis.voice import hear_voice
from svstk.text.words import read_words


class ComelsingerPerformer:
    """It sings the plan as a score. A codec with pitch codes is then given the recording's own contour."""

    def __init__(self, folder: Path, precision: str) -> None:
        self.engine, self.info = Engine.load(folder, precision), read_info(folder)

    def perform(self, plan: Plan, melody: Recording, prompt: Prompt, seed: int) -> np.ndarray:
        tokenizers, source = self.engine.tokenizers, prompt.recording.source
        if tokenizers.text is not None and not prompt.lyrics:
            raise SvstkError(f'{source}: a MaskGCT model must know its words. Give --prompt-lyrics "...".')
        words = [] if tokenizers.text is None else read_words(prompt.lyrics or "", "--prompt-lyrics")
        voice = hear_voice(prompt.recording.samples, tokenizers, source, words)
        lowest, highest = self.info.lowest_midi, self.info.highest_midi
        notes = [
            n._replace(pitch_midi=n.pitch_midi and min(max(n.pitch_midi, lowest), highest))
            for n in plan.performance.notes
        ]
        sung = replace(plan.performance, notes=tuple(notes))
        return self.engine.perform(sung.phonemes, sung.notes, plan.num_frames, voice, seed, plan.words, plan.contour)


PERFORMERS: dict[str, Callable[[Path, str], Performer]] = {
    "comelsinger": ComelsingerPerformer,
    "yingmusic": YingmusicPerformer,
}
