"""Eq. 1: phonemes, notes and a prompt to acoustic tokens, and a whole song of those to audio."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.transcript import Transcript
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.devices import current_device, inference_precision
from svstk.dataset.phrase import Phrase
from svstk.expression.performance import Directions
from svstk.expression.variation import Variation
from svstk.inference.chunking import CONTEXT_FRAMES, Chunk, decode_in_chunks, generate_song
from svstk.inference.model_dir import network_path, read_variation
from svstk.inference.prompt import VoicePrompt
from svstk.nn.fast_linear import speed_up
from svstk.nn.padding import pad
from svstk.nn.weights import load_network
from svstk.text.words import SungWord, with_tones

from .config import GENERATORS, DecodeConfig, read_info
from .s2a import S2a
from .sampler import Sampler, SeededNoise
from .segments import TokenSegment, lay_out, phones_of
from .t2s import PHONE_PAD, T2s
from .voicing import voice_codes


@dataclass(frozen=True)
class Request:
    pitch: np.ndarray  # [T]
    aligned: np.ndarray  # [T, 5]
    prompt: TokenSegment
    seed: int
    transcript: Transcript | None = None

    def blank(self) -> TokenSegment:
        empty = np.zeros((len(self.pitch), self.prompt.codes.shape[1]), dtype=np.int64)
        return TokenSegment(empty[:, 0], empty, self.pitch, self.aligned, empty[:, 0], self.transcript)


@dataclass(frozen=True)
class Generator:
    t2s: T2s
    s2a_1layer: S2a
    s2a_full: S2a
    config: DecodeConfig
    code_vectors: torch.Tensor | None = None  # with `config.mean_codes`

    def generate(self, requests: Sequence[Request]) -> list[np.ndarray]:
        """[T, K] codes for each request."""
        rows = self.codes(requests).cpu().numpy()
        return [row[: len(request.pitch)] for row, request in zip(rows, requests, strict=True)]

    def codes(self, requests: Sequence[Request]) -> torch.Tensor:
        """[B, T, K], padded, on the networks' device."""
        device = self.t2s.mask_emb.weight.device
        prompts = [request.prompt for request in requests]
        targets = [request.blank() for request in requests]
        batch = {name: tensor.to(device) for name, tensor in lay_out(prompts, targets).items()}
        start = max(len(request.prompt) for request in requests)
        lengths = [len(request.pitch) for request in requests]
        phones = pad(list(map(phones_of, prompts, targets)), left=True, value=PHONE_PAD).to(device)
        noise = SeededNoise([request.seed for request in requests], lengths)
        prompt_semantic = batch["semantic"][:, :start]
        aligned = batch["aligned"]
        is_valid = batch["is_valid"]
        spoken = Sampler(self.config.t2s, noise).semantic(
            self.t2s, phones, phones != PHONE_PAD, prompt_semantic, aligned, is_valid
        )
        conditions = (
            torch.cat([prompt_semantic, spoken], dim=1),
            batch["pitch"],
            aligned,
            is_valid,
            batch["codes"][:, :start],
        )
        codes = batch["codes"][:, start:, :0]
        first = Sampler(self.config.s2a_1layer, noise)
        codes = first.acoustic(self.s2a_1layer, *conditions, codes, median_pitch=self.config.median_pitch)
        return Sampler(self.config.s2a_full, noise).acoustic(self.s2a_full, *conditions, codes, self.code_vectors)


_TOTAL_FRAMES = 1500  # of prompt and chunk together: the 30 s that MaskGCT was trained on
_BATCH_FRAMES = 2400
_PEAK = 0.97


@dataclass(frozen=True)
class SongGenerator:
    tokenizers: Tokenizers
    generator: Generator
    variation: Variation | None = None

    @staticmethod
    def load(folder: Path, precision: str = "auto") -> "SongGenerator":
        config = read_info(folder).decode
        networks = {name: network_path(folder, name) for name in GENERATORS}
        generator = SongGenerator.assemble(load_tokenizers(folder), networks, config, precision)
        return replace(generator, variation=read_variation(folder))

    @staticmethod
    def assemble(
        tokenizers: Tokenizers, networks: Mapping[str, Path], config: DecodeConfig, precision: str
    ) -> "SongGenerator":
        codec = tokenizers.acoustic
        device = current_device()
        vectors = None
        if isinstance(codec, WorldCodec):
            tokenizers = replace(tokenizers, acoustic=codec.emphasised(config.formant_emphasis))
            vectors = torch.from_numpy(codec.code_vectors()).to(device) if config.mean_codes else None
        else:
            config.refuse_world_keys()
        t2s = load_network(networks["t2s"], T2s, tokenizers.identity).to(device)
        first, rest = (
            load_network(networks[n], S2a, tokenizers.identity).to(device) for n in ("s2a_1layer", "s2a_full")
        )
        for network in (t2s, first, rest):
            speed_up(network, inference_precision(precision, network.config.hidden_size))
        return SongGenerator(tokenizers, Generator(t2s, first, rest, config, vectors))

    def generate(
        self,
        phrase: Phrase,
        voice: VoicePrompt,
        directions: Directions,
        words: Sequence[SungWord] = (),
    ) -> np.ndarray:
        """Returns [T * SAMPLES_PER_FRAME] samples. Without pitch codes, only the seed of `directions` counts."""
        codec = self.tokenizers.acoustic
        codes = self.codes(phrase, voice, directions.seed, words)
        if isinstance(codec, WorldCodec):
            detail = self.generator.config.prompt_detail
            samples = voice_codes(codec, codes, phrase, voice, self.variation, directions, detail)
        else:
            samples = decode_in_chunks(phrase.aligned, lambda frames: codec.decode(codes[frames], voice.timbre))
        samples *= np.float32(_PEAK / max(samples.max(), -samples.min(), _PEAK))
        return samples

    def codes(self, phrase: Phrase, voice: VoicePrompt, seed: int, words: Sequence[SungWord] = ()) -> np.ndarray:
        """[T, K] for the whole song."""
        config = self.generator.config
        pitch = phrase.pitch
        aligned = phrase.aligned
        text = self.tokenizers.text
        transcript = None if text is None else Transcript.of(with_tones(words), text, len(phrase))
        prompt = TokenSegment.unlabelled(*voice.best_tokens(config.prompt_frames))

        def request(chunk: Chunk) -> Request:
            frames = chunk.context
            return Request(pitch[frames], aligned[frames], prompt, chunk.seed(seed), transcript and transcript[frames])

        def generate(chunks: list[Chunk]) -> Iterator[tuple[Chunk, np.ndarray]]:
            for batch in _in_batches(chunks, len(prompt)):
                yield from zip(batch, self.generator.generate([request(chunk) for chunk in batch]), strict=True)

        max_frames = min(config.max_frames, _TOTAL_FRAMES - len(prompt))
        silence = np.zeros(self.tokenizers.acoustic.num_codebooks, dtype=np.int64)
        return generate_song(aligned, max_frames, CONTEXT_FRAMES, silence, generate)


def _in_batches(chunks: list[Chunk], prompt_frames: int) -> list[list[Chunk]]:
    """Groups chunks of similar length, longest first."""
    batches: list[list[Chunk]] = []
    room = 0
    for chunk in sorted(chunks, key=lambda chunk: chunk.context.start - chunk.context.stop):
        if not room:
            batches.append([])
            room = max(_BATCH_FRAMES // (prompt_frames + chunk.context.stop - chunk.context.start), 1)
        batches[-1].append(chunk)
        room -= 1
    return batches
