"""Singing with a SPSinger model folder."""

from svstk.dataset.phrase import Phrase
from svstk.inference.chunking import CONTEXT_FRAMES, plan_chunks
from svstk.inference.frame_synthesizer import FramePrompt, FrameSynthesizer

from .config import ModelInfo

_MOST_CHUNKS_ASKED = 16


class Synthesizer(FrameSynthesizer):
    info: ModelInfo
    info_class = ModelInfo

    def target_pitch(self, prompt: FramePrompt, phrase: Phrase) -> float:
        """LPAM predicts the singer's median pitch, from some of the song's chunks."""
        chunks = plan_chunks(phrase.aligned, self.info.decode.max_frames, CONTEXT_FRAMES)
        sung = [phrase[chunk.context] for chunk in chunks if phrase[chunk.context].median_pitch]
        if not sung:
            return prompt.median_midi
        sample = sung[:: len(sung) // _MOST_CHUNKS_ASKED + 1]
        return self.generator.median_pitch(sample, prompt.conditioning.voice, prompt.median_midi)
