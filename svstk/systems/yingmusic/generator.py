"""A prompt, a melody and sentences to feature frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from svstk.nn.flow import integrate, sampling_times
from svstk.nn.noise import seeded_noise
from svstk.systems.yingmusic.config import SamplingConfig
from svstk.systems.yingmusic.encoders import Encoders
from svstk.systems.yingmusic.lyrics import Sentence, place_lyrics
from svstk.systems.yingmusic.network import FlowNetwork


@dataclass(frozen=True)
class Excerpt:
    """Of a recording, with the words that it has or is to get."""

    features: np.ndarray  # [T, W]
    codes: np.ndarray  # [T, K]
    sentences: Sequence[Sentence] = ()


@dataclass(frozen=True)
class Generator:
    network: FlowNetwork
    encoders: Encoders
    config: SamplingConfig
    hears_melody: bool = True

    @torch.no_grad()
    def generate(self, prompt: Excerpt, target: Excerpt, seed: int) -> np.ndarray:
        """As many frames as the target has. The network hears its codes, and none of its features."""
        stride, device = self.encoders.autoencoder.config.stride, self.network.from_melody.device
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


def _in_whole_latents(excerpt: Excerpt, stride: int) -> Excerpt:
    count = len(excerpt.codes)
    frames = np.minimum(np.arange(count + -count % stride), count - 1)
    return replace(excerpt, features=excerpt.features[frames], codes=excerpt.codes[frames])
