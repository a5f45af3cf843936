"""Timed phonemes and notes to audio, at any length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch

from svstk.audio.vocoder import synthesize
from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.devices import current_device, inference_precision
from svstk.errors import SvstkError
from svstk.nn.fast_linear import speed_up
from svstk.nn.weights import load_network
from svstk.progress import track
from svstk.synthesis.model_folder import GENERATORS, network_path, read_info
from svstk.synthesis.phrasing import CONTEXT_FRAMES, Part, join_parts, plan_parts
from svstk.synthesis.voice import Voice
from svstk.systems.comelsinger.config import DecodeConfig
from svstk.systems.comelsinger.generator import Generator, Request
from svstk.systems.comelsinger.passages import Passage
from svstk.systems.comelsinger.s2a import S2a
from svstk.systems.comelsinger.t2s import T2s
from svstk.text.words import SungWord, with_tones
from svstk.tokenizers.alignment import align_notes, align_spans
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import Tokenizers
from svstk.tokenizers.transcript import Transcript
from svstk.tokenizers.world import WorldCodec, pitch_codes

if TYPE_CHECKING:
    from svstk.features.techniques import TechniqueCurves

_TOTAL_FRAMES = 1500  # of prompt and part together: the 30 s that MaskGCT was trained on
_BATCH_FRAMES = 2400
_PEAK = 0.97


@dataclass(frozen=True)
class Engine:
    tokenizers: Tokenizers
    generator: Generator

    @staticmethod
    def load(folder: Path, precision: str = "auto") -> "Engine":
        config = read_info(folder).decode
        return Engine.assemble(
            load_tokenizers(folder), {name: network_path(folder, name) for name in GENERATORS}, config, precision
        )

    @staticmethod
    def assemble(
        tokenizers: Tokenizers, networks: Mapping[str, Path], config: DecodeConfig, precision: str
    ) -> "Engine":
        codec, device, vectors = tokenizers.acoustic, current_device(), None
        if isinstance(codec, WorldCodec):
            tokenizers = replace(tokenizers, acoustic=codec.emphasised(config.formant_emphasis))
            vectors = torch.from_numpy(codec.code_vectors()).to(device) if config.mean_codes else None
        elif config.formant_emphasis or config.mean_codes:
            raise SvstkError(
                "decode.formant_emphasis and decode.mean_codes need `world` tokens, which this model has not. "
                "Set them to 0 and false."
            )
        t2s = load_network(networks["t2s"], T2s, tokenizers.identity).to(device)
        first, rest = (
            load_network(networks[n], S2a, tokenizers.identity).to(device) for n in ("s2a_1layer", "s2a_full")
        )
        for network in (t2s, first, rest):
            speed_up(network, inference_precision(precision, network.config.hidden_size))
        return Engine(tokenizers, Generator(t2s, first, rest, config, vectors))

    def perform(
        self,
        phonemes: tuple[PhonemeSpan, ...],
        notes: tuple[NoteSpan, ...],
        num_frames: int,
        voice: Voice,
        seed: int,
        words: Sequence[SungWord] = (),
        contour: np.ndarray | None = None,
        techniques: "TechniqueCurves | None" = None,
    ) -> np.ndarray:
        """Eq. 2 lays the spans over `num_frames`. Parts are joined as tokens, so the codec hides the seams.

        With the `world` codec, a `contour` of MIDI pitches replaces the generated one, and `techniques` are added.
        """
        pitch, aligned = align_notes(notes, num_frames), align_spans(phonemes, num_frames)
        text = self.tokenizers.text
        transcript = None if text is None else Transcript.of(with_tones(words), text, num_frames)
        codes, codec = self._generate(pitch, aligned, transcript, voice, seed), self.tokenizers.acoustic
        if contour is not None and isinstance(codec, WorldCodec):
            codes[:, 0] = pitch_codes(contour * (codes[:, 0] > 0))

        def decode(frames: slice) -> np.ndarray:
            if techniques is None or not isinstance(codec, WorldCodec):
                return codec.decode(codes[frames], voice.timbre)
            return synthesize(techniques[frames].apply(codec.world_frames(codes[frames], voice.timbre)))

        samples = join_parts(aligned, decode)
        samples *= np.float32(_PEAK / max(samples.max(), -samples.min(), _PEAK))
        return samples

    def _generate(
        self, pitch: np.ndarray, aligned: np.ndarray, transcript: Transcript | None, voice: Voice, seed: int
    ) -> np.ndarray:
        prompt = Passage.unlabelled(*voice.best_tokens(self.generator.config.prompt_frames))
        parts = plan_parts(aligned, min(self.generator.config.max_frames, _TOTAL_FRAMES - len(prompt)), CONTEXT_FRAMES)
        batches = _in_batches(parts, len(prompt))
        codes = np.zeros((len(pitch), self.tokenizers.acoustic.num_codebooks), dtype=np.int64)
        for batch in track(batches, "sing", len(batches)) if len(batches) > 1 else batches:
            requests = [
                Request(
                    pitch[p.heard],
                    aligned[p.heard],
                    prompt,
                    seed * 1_000_003 + p.kept.start,
                    transcript and transcript[p.heard],
                )
                for p in batch
            ]
            for part, generated in zip(batch, self.generator.generate(requests), strict=True):
                codes[part.kept] = generated[part.kept_of_heard]
        return codes


def _in_batches(parts: list[Part], prompt_frames: int) -> list[list[Part]]:
    """Parts of like length together, longest first."""
    batches: list[list[Part]] = []
    room = 0
    for part in sorted(parts, key=lambda part: part.heard.start - part.heard.stop):
        if not room:
            batches.append([])
            room = max(_BATCH_FRAMES // (prompt_frames + part.heard.stop - part.heard.start), 1)
        batches[-1].append(part)
        room -= 1
    return batches
