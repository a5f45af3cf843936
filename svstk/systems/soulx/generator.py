"""Segments to samples: guided Euler steps from noise to mel frames, and the vocoder."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from svstk.codecs.base import SAMPLES_PER_FRAME
from svstk.common.console import log, progress
from svstk.common.devices import current_device, describe_hardware, inference_precision
from svstk.inference.model_dir import network_path
from svstk.nn.fast_linear import speed_up
from svstk.nn.flow import integrate, sampling_times
from svstk.nn.noise import seeded_noise
from svstk.nn.weights import load_network

from .config import NETWORK, DecodeConfig
from .network import Estimator, Soulx
from .segments import Segment, Tokens, network_inputs, tokens_of

_RESCALE = 0.75
_LONG_WAIT_SEC = 20
_FADE_SAMPLES = 120


def sample_mel(
    estimator: Estimator,
    prompt: Tensor,
    condition: Tensor,
    noise: Tensor,
    config: DecodeConfig,
    after_step: Callable[[], None] = lambda: None,
) -> Tensor:
    """[1, T, M] from noise of that shape, after a [1, P, M] prompt. `condition` is [1, P + T, D]."""
    embedded = estimator.cond_mlp(condition)
    nothing = estimator.cond_mlp(torch.zeros_like(condition[:, :1]))

    def velocity(state: Tensor, start: float) -> Tensor:
        times = torch.full_like(state[:, 0, 0], start + 0.5 / config.steps)
        prompted = estimator.velocity(torch.cat([prompt, state], dim=1), times, embedded, first=prompt.shape[1])
        if config.guidance > 0:
            guided = prompted + config.guidance * (prompted - estimator.velocity(state, times, nothing))
            prompted = guided * (_RESCALE * prompted.std() / guided.std() + 1 - _RESCALE)
        after_step()
        return prompted

    return integrate(velocity, noise, sampling_times(config.steps, 1.0))


@dataclass(frozen=True)
class Generator:
    network: Soulx
    ids: Mapping[str, int]
    config: DecodeConfig

    @staticmethod
    def load(folder: Path, ids: Mapping[str, int], config: DecodeConfig, precision: str) -> "Generator":
        return Generator.of(load_network(network_path(folder, NETWORK), Soulx, NETWORK), ids, config, precision)

    @staticmethod
    def of(network: Soulx, ids: Mapping[str, int], config: DecodeConfig, precision: str) -> "Generator":
        network.to(current_device()).requires_grad_(False)
        speed_up(network.estimator, inference_precision(precision, network.config.hidden_size))
        return Generator(network, ids, config)

    def sing(
        self, samples: np.ndarray, prompt: Segment, segments: Sequence[tuple[int, Segment]], num_frames: int, seed: int
    ) -> np.ndarray:
        """[num_frames * SAMPLES_PER_FRAME] samples, after a prompt's [S]. Each segment comes with its first frame."""
        lead = tokens_of(prompt)
        prompt_mel = self._mel(samples[: len(lead.frame_tokens) * SAMPLES_PER_FRAME])
        targets = [tokens_of(segment) for _, segment in segments]
        song = np.zeros(num_frames * SAMPLES_PER_FRAME, dtype=np.float32)
        with progress("sing", len(targets) * self.config.steps) as advance:
            after_step = self._forecasting(lead, targets, advance)
            for (frame, segment), target in zip(segments, targets, strict=True):
                inputs = network_inputs([lead, target], self.ids, by_melody=segment.f0_hz is not None)
                batch = {name: torch.from_numpy(rows)[None].to(prompt_mel.device) for name, rows in inputs.items()}
                seeds = torch.tensor([seed % (1 << 62)], device=prompt_mel.device)
                noise = seeded_noise(seeds, (len(target.frame_tokens), prompt_mel.shape[2]), frame)
                condition = self.network.condition(self.network.features(batch))
                mel = sample_mel(self.network.estimator, prompt_mel, condition, noise, self.config, after_step)
                _lay_over(song[frame * SAMPLES_PER_FRAME :], self.network.to_wave(mel)[0].cpu().numpy())
        return song

    def round_trip(self, samples: np.ndarray) -> np.ndarray:
        """[S] samples through the mel frames and the vocoder."""
        return self.network.to_wave(self._mel(samples))[0].cpu().numpy()

    def _mel(self, samples: np.ndarray) -> Tensor:
        return self.network.to_mel(torch.from_numpy(samples).float()[None].to(current_device()))

    def _forecasting(
        self, lead: Tokens, targets: Sequence[Tokens], advance: Callable[[str], None]
    ) -> Callable[[], None]:
        """What to call after each step. The second, which no longer warms up, tells how long all will take."""
        passes = 2 if self.config.guidance > 0 else 1
        costs = [len(lead.frame_tokens) + passes * len(target.frame_tokens) for target in targets]
        times: list[float] = []

        def after_step() -> None:
            times.append(time.monotonic())
            seconds = (times[-1] - times[0]) * self.config.steps * sum(costs) / costs[0]
            if len(times) == 2 and seconds > _LONG_WAIT_SEC:
                log(f"this voice will take about {timedelta(seconds=round(seconds, -1))} on {describe_hardware()}")
            advance("")

        return after_step


def _lay_over(song: np.ndarray, samples: np.ndarray) -> None:
    """Writes [S] samples over the start of `song`, fading from what is there, and out at their end."""
    samples = samples[: len(song)]
    places = np.arange(len(samples))
    share = np.minimum(np.minimum(places + 1, len(samples) - places) / _FADE_SAMPLES, 1)
    song[: len(samples)] += share * (samples - song[: len(samples)])
