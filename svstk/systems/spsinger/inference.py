"""Singing with a SPSinger model folder."""

from typing import TYPE_CHECKING

from svstk.dataset.phrase import Phrase
from svstk.inference.chunking import CONTEXT_FRAMES, plan_chunks
from svstk.inference.frame_synthesizer import FramePrompt, FrameSynthesizer

from .config import ModelInfo

if TYPE_CHECKING:
    from svstk.nn.weights import LoadNetwork

    from .generator import Generator

_MOST_CHUNKS_ASKED = 16


class Synthesizer(FrameSynthesizer):
    info: ModelInfo
    info_class = ModelInfo

    def make_generator(self, load: "LoadNetwork") -> "Generator":
        from .generator import Generator  # imports torch

        return Generator(load, self.features, self.info.decode)

    def target_pitch(self, prompt: FramePrompt, phrase: Phrase) -> float:
        """LPAM predicts the singer's median pitch, from some of the song's chunks."""
        chunks = plan_chunks(phrase.aligned, self.info.decode.max_frames, CONTEXT_FRAMES)
        sung = [phrase[chunk.context] for chunk in chunks if phrase[chunk.context].median_pitch]
        if not sung:
            return prompt.median_midi
        sample = sung[:: len(sung) // _MOST_CHUNKS_ASKED + 1]
        return self.generator.median_pitch(sample, prompt.conditioning.voice, prompt.median_midi)
