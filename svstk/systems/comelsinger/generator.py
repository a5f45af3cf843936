"""Eq. 1: phonemes, notes and a prompt to acoustic tokens, and a whole song of those to audio."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.transcript import Transcript
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.console import track
from svstk.common.padding import by_length, pad_rows
from svstk.common.recent import Recent, key_of
from svstk.common.storage import open_tensors
from svstk.common.threads import threaded_map
from svstk.dataset.phrase import Phrase
from svstk.expression.performance import Directions
from svstk.inference.chunking import CONTEXT_FRAMES, Chunk, decode_in_chunks, plan_chunks
from svstk.inference.model_dir import network_path
from svstk.inference.prompt import VoicePrompt
from svstk.text.words import SungWord, with_tones

from .arrays import Arrays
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
_CPU_BATCH_FRAMES = 2400
_GPU_BATCH_FRAMES = 12_000
_PEAK = 0.97


class Song(NamedTuple):
    phrase: Phrase
    voice: VoicePrompt
    directions: Directions
    words: Sequence[SungWord] = ()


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
        return self.generate_all([Song(phrase, voice, directions, words)])[0]

    def generate_all(self, songs: Sequence[Song]) -> list[np.ndarray]:
        """The [S] samples of each. Their chunks share batches."""
        return [self._samples(song, codes) for song, codes in zip(songs, self.codes(songs), strict=True)]

    def codes(self, songs: Sequence[Song]) -> list[np.ndarray]:
        """[T, K] for each whole song."""
        count = self.tokenizers.acoustic.num_codebooks
        wholes = [np.zeros((len(song.phrase), count), dtype=np.int64) for song in songs]
        jobs = [(whole, *job) for whole, song in zip(wholes, songs, strict=True) for job in self._requests(song)]
        made = self._answers([request for _, _, request in jobs])
        for place, codes in track(made, "sing", len(jobs)) if len(songs) == 1 < len(jobs) else made:
            whole, chunk, _ = jobs[place]
            whole[chunk.output] = codes[chunk.output_in_context]
        return wholes

    def _requests(self, song: Song) -> Iterator[tuple[Chunk, Request]]:
        config = self.generator.config
        pitch = song.phrase.pitch
        aligned = song.phrase.aligned
        text = self.tokenizers.text
        transcript = None if text is None else Transcript.of(with_tones(song.words), text, len(pitch))
        chosen = song.voice.spread_tokens if config.spread_prompt else song.voice.best_tokens
        prompt = TokenSegment.unlabelled(*chosen(config.prompt_frames))
        for chunk in plan_chunks(aligned, min(config.max_frames, _TOTAL_FRAMES - len(prompt)), CONTEXT_FRAMES):
            frames = chunk.context
            seed = chunk.seed(song.directions.seed)
            yield chunk, Request(pitch[frames], aligned[frames], prompt, seed, transcript and transcript[frames])

    def _answers(self, requests: Sequence[Request]) -> Iterator[tuple[int, np.ndarray]]:
        """The place of each request and its [T, K] codes, in any order."""

        def alone(request: Request) -> np.ndarray:
            return self.recent.get(request.key(), lambda: self.generator.generate([request])[0])

        if isinstance(self.generator.t2s, OnnxNetwork):
            yield from enumerate(threaded_map(alone, requests))
            return
        on_host = type(self.generator.t2s.arrays) is Arrays
        lengths = [len(request.prompt) + len(request.pitch) for request in requests]
        for batch in by_length(lengths, _CPU_BATCH_FRAMES if on_host else _GPU_BATCH_FRAMES):
            yield from zip(batch, self.generator.generate([requests[place] for place in batch]), strict=True)

    def _samples(self, song: Song, codes: np.ndarray) -> np.ndarray:
        codec = self.tokenizers.acoustic
        phrase, voice, directions, _ = song
        if isinstance(codec, WorldCodec):
            detail = self.generator.config.prompt_detail
            samples = voice_codes(codec, codes, phrase, voice, self.voicing, detail, directions, self.recent)
        else:
            samples = decode_in_chunks(phrase.aligned, lambda frames: codec.decode(codes[frames], voice.timbre))
        samples *= np.float32(_PEAK / max(samples.max(), -samples.min(), _PEAK))
        return samples
