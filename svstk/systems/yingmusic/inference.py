"""Editing with a YingMusic-Singer model folder.

The network takes the melody from the recording. From the plan it takes only which words belong to which sentence.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from svstk.codecs.base import FRAME_RATE, SAMPLES_PER_FRAME, Clip, Timbre
from svstk.codecs.loading import load_features, load_tokenizers
from svstk.dataset.frame_labels import align_spans
from svstk.errors import SvstkError
from svstk.inference.chunking import Chunk, synthesize_song
from svstk.inference.model_dir import read_system_info
from svstk.inference.prompt import best_window
from svstk.text.phonemes import PHONEME_IDS
from svstk.text.running import read_lyrics
from svstk.transcription.recording import Recording

from .config import ModelInfo
from .lyrics import LyricSegment, Sentence, labelled_sentences

if TYPE_CHECKING:
    from svstk.editing.interface import EditRequest

    from .generator import Generator

_TIMBRE_FRAMES = 15 * FRAME_RATE


class LyricEditor:
    def __init__(self, folder: Path, precision: str) -> None:
        self.folder = folder
        self.precision = precision
        self.info = read_system_info(folder, ModelInfo)
        self.tokenizers = load_tokenizers(folder)
        self.features = load_features(self.info.features, self.tokenizers, self.info.decode.formant_emphasis)

    @cached_property
    def generator(self) -> "Generator":
        from .generator import Generator  # imports torch

        return Generator.load(self.folder, self.info, self.tokenizers.identity)

    def edit(self, request: "EditRequest") -> np.ndarray:
        """Returns [S] samples."""
        from svstk.common.devices import inference_autocast

        config = self.info.decode
        aligned = align_spans(request.plan.labels.phonemes, request.plan.num_frames)[: len(request.melody)]
        timbre = self._timbre(request.prompt)
        melody_timbre = self._timbre(request.melody)
        prompt = self._prompt_segment(request.prompt, request.prompt_lyrics, timbre)

        def generate(chunks: list[Chunk]) -> Iterator[tuple[Chunk, np.ndarray]]:
            for chunk in chunks:
                sentences = labelled_sentences(aligned[chunk.output], at_pauses=config.sentences_at_rests)
                target = replace(self._segment(request.melody.clip(chunk.output), melody_timbre), sentences=sentences)
                with inference_autocast(self.precision, self.generator.network.config.hidden_size):
                    frames = self.generator.generate(prompt, target, chunk.seed(request.seed))
                yield chunk, frames

        return synthesize_song(
            aligned,
            max_frames=config.max_frames,
            context_frames=0,
            silence=prompt.features[-1],
            generate=generate,
            decode=lambda frames, _: self.features.decode(frames, timbre).samples,
        )

    def _timbre(self, recording: Recording) -> Timbre:
        return self.tokenizers.acoustic.timbre([recording.clip(_most_voiced(recording, _TIMBRE_FRAMES))])

    def _segment(self, clip: Clip, timbre: Timbre) -> LyricSegment:
        features = self.features.encode(clip, timbre)
        codes = self.tokenizers.acoustic.encode(clip, timbre)
        return LyricSegment(features, codes[np.minimum(np.arange(len(features)), len(codes) - 1)])

    def _prompt_segment(self, recording: Recording, prompt_lyrics: str | None, timbre: Timbre) -> LyricSegment:
        """The prompt, with silence after it. A model that needs the prompt's lyrics takes the whole recording."""
        config = self.info.decode
        sentences = []
        part = _most_voiced(recording, config.prompt_frames)
        if self.info.needs_prompt_lyrics:
            if not prompt_lyrics or len(recording) > config.prompt_frames:
                raise SvstkError(
                    f"{recording.source}: this model's prompt is at most {config.prompt_frames / FRAME_RATE:g} s "
                    'whose words it knows. Give --prompt-lyrics "...", and if need be a shorter --prompt.'
                )
            lyrics = read_lyrics(prompt_lyrics, "--prompt-lyrics")[0]
            ids = [PHONEME_IDS[name] for lyric in lyrics for name in lyric.syllable.phonemes]
            sentences = [Sentence(np.array(ids), 0, len(recording))]
        samples = np.pad(recording.clip(part).samples, (0, (config.gap_frames + 3) * SAMPLES_PER_FRAME))
        return replace(self._segment(Clip(samples), timbre), sentences=sentences)


def _most_voiced(recording: Recording, num_frames: int) -> slice:
    return best_window((recording.frames.f0_hz[::2] > 0).astype(float), num_frames)
