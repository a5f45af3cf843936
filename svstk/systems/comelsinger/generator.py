"""Eq. 1: phonemes, notes and a prompt to acoustic tokens, and a whole song of those to audio."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.transcript import Transcript
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.padding import pad_rows
from svstk.common.recent import Recent, key_of
from svstk.common.storage import open_tensors
from svstk.common.threads import threaded_map
from svstk.dataset.phrase import Phrase
from svstk.expression.performance import Directions
from svstk.inference.chunking import CONTEXT_FRAMES, Chunk, decode_in_chunks, generate_song
from svstk.inference.model_dir import network_path
from svstk.inference.prompt import VoicePrompt
from svstk.text.words import SungWord, with_tones

from .config import GENERATORS, DecodeConfig, read_info
from .onnx_runtime import OnnxNetwork, check_exported, is_exported
from .sampler import Network, Sampler, SeededNoise
from .segments import PHONE_PAD, TokenSegment, lay_out, phones_of
from .voicing import Voicing, voice_codes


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

    def key(self) -> bytes:
        """Of all that its codes depend on, where there are no transcripts."""
        return key_of(self.pitch, self.aligned, self.prompt.semantic, self.prompt.codes, str(self.seed))


@dataclass(frozen=True)
class Generator:
    t2s: Network
    s2a_1layer: Network
    s2a_full: Network
    config: DecodeConfig
    code_vectors: np.ndarray | None = None  # [K, V, D], with `config.mean_codes` or `whole_spectra`
    whole_spectra: bool = False  # what s2a_full predicts

    def generate(self, requests: Sequence[Request]) -> list[np.ndarray]:
        """[T, K] codes for each request."""
        prompts = [request.prompt for request in requests]
        targets = [request.blank() for request in requests]
        batch = lay_out(prompts, targets)
        start = max(len(prompt) for prompt in prompts)
        noise = SeededNoise([request.seed for request in requests], [len(target) for target in targets])
        phones = pad_rows(list(map(phones_of, prompts, targets)), left=True, value=PHONE_PAD)
        is_valid = batch["is_valid"]
        labels = {name: batch[name] for name in ("semantic", "pitch", "aligned")}
        labels["semantic"][:, start:] = Sampler(self.config.t2s, noise).semantic(
            self.t2s, phones, labels["semantic"][:, :start], labels["aligned"], is_valid
        )
        prompt = batch["codes"][:, :start]
        codes = batch["codes"][:, start:, :0]
        codes = Sampler(self.config.s2a_1layer, noise).acoustic(
            self.s2a_1layer, labels, is_valid, prompt[..., :1], codes, median_pitch=self.config.median_pitch
        )
        sampler = Sampler(self.config.s2a_full, noise)
        if self.whole_spectra and self.code_vectors is not None:
            codes = sampler.whole_spectra(self.s2a_full, labels, is_valid, prompt, codes, self.code_vectors)
        else:
            codes = sampler.acoustic(self.s2a_full, labels, is_valid, prompt, codes, self.code_vectors)
        return [row[: len(target)] for row, target in zip(codes, targets, strict=True)]


_TOTAL_FRAMES = 1500  # of prompt and chunk together: the 30 s that MaskGCT was trained on
_BATCH_FRAMES = 2400
_PEAK = 0.97


@dataclass(frozen=True)
class SongGenerator:
    tokenizers: Tokenizers
    generator: Generator
    voicing: Voicing = field(default_factory=Voicing)
    recent: Recent = field(default_factory=Recent)

    @staticmethod
    def load(folder: Path, precision: str = "auto") -> "SongGenerator":
        """An exported model runs in ONNX Runtime, unless a precision is named: those are PyTorch's."""
        config = read_info(folder).decode
        tokenizers = load_tokenizers(folder)
        if precision == "auto" and is_exported(folder):
            check_exported(folder, tokenizers.identity)
            networks = list(threaded_map(partial(OnnxNetwork, folder), GENERATORS))
            generator = SongGenerator._of(tokenizers, networks, config, network_path(folder, "s2a_full"))
        else:
            paths = {name: network_path(folder, name) for name in GENERATORS}
            generator = SongGenerator.assemble(tokenizers, paths, config, precision)
        return replace(generator, voicing=Voicing.load(folder))

    @staticmethod
    def assemble(
        tokenizers: Tokenizers, networks: Mapping[str, Path], config: DecodeConfig, precision: str
    ) -> "SongGenerator":
        from .graphs import load_torch_network  # imports torch

        loaded = [load_torch_network(networks[name], name, tokenizers.identity, precision) for name in GENERATORS]
        return SongGenerator._of(tokenizers, loaded, config, networks["s2a_full"])

    @staticmethod
    def _of(
        tokenizers: Tokenizers, networks: Sequence[Network], config: DecodeConfig, s2a_full: Path
    ) -> "SongGenerator":
        codec = tokenizers.acoustic
        whole_spectra = open_tensors(s2a_full, "weights")[1]["config"].get("whole_spectra", False)
        vectors = None
        if isinstance(codec, WorldCodec):
            tokenizers = replace(tokenizers, acoustic=codec.emphasised(config.formant_emphasis))
            vectors = codec.code_vectors() if config.mean_codes or whole_spectra else None
        else:
            config.refuse_world_keys()
        t2s, first, rest = networks
        return SongGenerator(tokenizers, Generator(t2s, first, rest, config, vectors, whole_spectra))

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
            samples = voice_codes(codec, codes, phrase, voice, self.voicing, detail, directions, self.recent)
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
        chosen = voice.spread_tokens if config.spread_prompt else voice.best_tokens
        prompt = TokenSegment.unlabelled(*chosen(config.prompt_frames))

        def request(chunk: Chunk) -> Request:
            frames = chunk.context
            return Request(pitch[frames], aligned[frames], prompt, chunk.seed(seed), transcript and transcript[frames])

        def alone(chunk: Chunk) -> tuple[Chunk, np.ndarray]:
            asked = request(chunk)
            return chunk, self.recent.get(asked.key(), lambda: self.generator.generate([asked])[0])

        def generate(chunks: list[Chunk]) -> Iterator[tuple[Chunk, np.ndarray]]:
            if isinstance(self.generator.t2s, OnnxNetwork):
                yield from threaded_map(alone, chunks)
                return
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
