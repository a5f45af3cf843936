"""Semantic tokens from k-means over one layer of a wav2vec 2.0, HuBERT or WavLM."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from svstk.audio.io import SAMPLE_RATE, resample
from svstk.codecs.base import FRAME_RATE, SAMPLES_PER_FRAME, Clip, Timbre
from svstk.codecs.neural.frame_rates import resampled_rows
from svstk.codecs.neural.pretrained import Pretrained
from svstk.common.kmeans import fit_kmeans, nearest
from svstk.errors import SvstkError

SPEECH_ENCODERS = ("wav2vec2", "hubert", "wavlm")
_RATE = 16000
_WINDOW_FRAMES = 1000  # attention over a whole song would take gigabytes
_CONTEXT_FRAMES = 50


@dataclass(frozen=True)
class SpeechLayer:
    model: Pretrained
    layer: int

    def states(self, clip: Clip) -> np.ndarray:
        """[T, D] at our frame rate."""
        import torch

        network = self.model.network
        config = network.config
        if self.layer > config.num_hidden_layers:
            raise SvstkError(
                f'tokenizer.semantic_layer: "{self.model.name}" has {config.num_hidden_layers} layers. Lower it.'
            )
        hop = math.prod(config.conv_stride)
        reach = sum((size - 1) * math.prod(config.conv_stride[:n]) for n, size in enumerate(config.conv_kernel)) + 1
        samples = resample(clip.samples, SAMPLE_RATE, _RATE)
        count = -(-len(samples) // hop)
        # The convolutions have no padding of their own, and would put each frame's middle late.
        before = (reach - hop) // 2
        normalised = (samples - samples.mean()) / (samples.std() + 1e-7)
        padded = np.pad(normalised, (before, count * hop + reach - hop - before - len(samples))).astype(np.float32)
        pieces = []
        for start in range(0, count, _WINDOW_FRAMES):
            first = max(start - _CONTEXT_FRAMES, 0)
            window = padded[first * hop : (start + _WINDOW_FRAMES + _CONTEXT_FRAMES - 1) * hop + reach]
            hidden = network(torch.from_numpy(window)[None].to(network.device), output_hidden_states=True).hidden_states
            pieces.append(hidden[self.layer][0, start - first :][:_WINDOW_FRAMES].cpu().numpy())
        num_frames = -(-len(clip.samples) // SAMPLES_PER_FRAME)
        return resampled_rows(np.concatenate(pieces), Fraction(_RATE, hop), Fraction(FRAME_RATE), num_frames)

    def fit(self, clips: Iterable[Clip], size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The arrays of `LayerSemantic`. A few dimensions of such layers are huge, so each is standardised."""
        states = np.concatenate([self.states(clip) for clip in clips])
        mean = states.mean(axis=0)
        scale = states.std(axis=0) + 1e-6
        return {"state_mean": mean, "state_scale": scale, "semantic": fit_kmeans((states - mean) / scale, size, rng)}


class LayerSemantic:
    def __init__(self, layer: SpeechLayer, arrays: Mapping[str, np.ndarray]) -> None:
        self.layer = layer
        self.mean = arrays["state_mean"]
        self.scale = arrays["state_scale"]
        self.centroids = arrays["semantic"]
        self.codebook_size = len(self.centroids)

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """Returns [T] tokens."""
        return nearest((self.layer.states(clip) - self.mean) / self.scale, self.centroids)
