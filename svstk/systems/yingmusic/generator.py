"""A prompt, a melody and sentences to feature frames."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from svstk.common.devices import current_device
from svstk.inference.model_dir import network_path
from svstk.nn.autoencoder import Autoencoder
from svstk.nn.flow import integrate, sampling_times
from svstk.nn.noise import seeded_noise
from svstk.nn.weights import load_network
from svstk.transcription.svt import Svt

from .config import DecodeConfig, ModelInfo
from .encoders import Encoders
from .lyrics import LyricSegment, place_lyrics
from .network import FlowNetwork


@dataclass(frozen=True)
class Generator:
    network: FlowNetwork
    encoders: Encoders
    config: DecodeConfig
    hears_melody: bool = True

    @staticmethod
    def load(folder: Path, info: ModelInfo, tokenizer: str) -> "Generator":
        device = current_device()
        network = load_network(network_path(folder, "flow"), FlowNetwork, tokenizer).to(device)
        autoencoder = load_network(network_path(folder, "autoencoder"), Autoencoder, tokenizer)
        svt = load_network(network_path(folder, "svt"), Svt, tokenizer)
        return Generator(network, Encoders(autoencoder, svt).to(device), info.decode, info.hears_melody)

    @torch.no_grad()
    def generate(self, prompt: LyricSegment, target: LyricSegment, seed: int) -> np.ndarray:
        """Returns [T, W] frames, as many as the target has. The network reads its codes, and none of its features."""
        stride = self.encoders.autoencoder.config.stride
        device = self.network.from_melody.device
        sides = [_in_whole_latents(excerpt, stride) for excerpt in (prompt, target)]
        counts = [len(side.codes) // stride for side in sides]
        layout = self.network.config.lyric_layout
        arrays = {
            "features": [sides[0].features, np.zeros_like(sides[1].features)],
            "codes": [side.codes for side in sides],
            "lyrics": [place_lyrics(s.sentences, n, stride, layout) for s, n in zip(sides, counts, strict=True)],
            "is_masked": [np.repeat([False, True], counts)],
            "is_valid": [np.repeat([True, False], [stride * count for count in counts])],
        }
        batch = {name: torch.from_numpy(np.concatenate(parts))[None].to(device) for name, parts in arrays.items()}
        context = self.encoders.autoencoder.encode(batch["features"], batch["is_valid"])
        batch["is_valid"] = torch.ones_like(batch["is_valid"])
        conditions = self.encoders(batch, self.network.config, hears_melody=self.hears_melody)[1]
        conditions = replace(conditions, context=context * ~batch["is_masked"][..., None])
        is_blank = torch.tensor([False, True][: 1 + bool(self.config.guidance)], device=device)
        branches = conditions.repeated(len(is_blank)).without(is_blank, is_blank)
        embedded = self.network.embed(branches)

        def velocity(state: Tensor, time: float) -> Tensor:
            times = state.new_full((len(is_blank),), time)
            both = self.network(state.expand(len(times), -1, -1), times, embedded, branches.is_valid)
            return both[:1] + self.config.guidance * (both[:1] - both[-1:])

        noise = seeded_noise(torch.tensor([seed % (1 << 62)], device=device), context.shape[1:])
        latents = integrate(velocity, noise, sampling_times(self.config.steps, self.config.time_shift))
        made = self.encoders.autoencoder.decode(latents[:, counts[0] :], conditions.is_valid[:, counts[0] :])
        return made[0, : len(target.codes)].cpu().numpy()


def _in_whole_latents(excerpt: LyricSegment, stride: int) -> LyricSegment:
    count = len(excerpt.codes)
    frames = np.minimum(np.arange(count + -count % stride), count - 1)
    return replace(excerpt, features=excerpt.features[frames], codes=excerpt.codes[frames])
