"""T2S and S2A as the sampler calls them: three graphs each, which are also what `svstk export` writes.

F is the P frames of the prompt followed by the T frames of the target. T2S puts its N phones before them.
"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.common.devices import current_device, inference_precision
from svstk.nn.fast_linear import speed_up
from svstk.nn.weights import load_network

from .s2a import S2a
from .sampler import Graph
from .t2s import T2s


class T2sGraphs(nn.Module):
    def __init__(self, network: T2s) -> None:
        super().__init__()
        self.network = network

    def condition(self, phones: Tensor, aligned: Tensor) -> Tensor:
        """[B, N] phones and [B, F, 5] frame labels to [B, N + F, D]."""
        timing = self.network.embed_timing(aligned).float().expand(-1, -1, self.network.config.hidden_size)
        return torch.cat([self.network.embed_phones(phones), timing], dim=1)

    def step(
        self, tokens: Tensor, condition: Tensor, is_valid: Tensor, is_masked: Tensor, noise_level: Tensor
    ) -> Tensor:
        """[B, F] tokens, [B, N + F, D], [B, N + F] flags, [B, T] flags and [B] to the target's [B, T, D] states."""
        frames = self.network.embed_frames(tokens, _after_prompt(is_masked, tokens.shape[1]))
        hidden = condition + functional.pad(frames, (0, 0, condition.shape[1] - tokens.shape[1], 0))
        first = _target_start(hidden, is_masked)
        return self.network.diff_estimator(hidden, noise_level, is_valid, first, skip_padding=True)

    def head(self, states: Tensor) -> Tensor:
        """[B, T, D] to [B, T, V] logits."""
        return self.network.to_logit(states)


class S2aGraphs(nn.Module):
    """`layer` is [1]: the codebook that is being filled."""

    def __init__(self, network: S2a) -> None:
        super().__init__()
        self.network = network

    def condition(self, semantic: Tensor, pitch: Tensor, aligned: Tensor, layer: Tensor) -> Tensor:
        """[B, F] semantic and pitch tokens and [B, F, 5] frame labels to [B, F, D]."""
        return self.network.embed_condition(semantic, pitch, aligned, layer)

    def step(
        self, tokens: Tensor, condition: Tensor, is_valid: Tensor, is_masked: Tensor, noise_level: Tensor, layer: Tensor
    ) -> Tensor:
        """[B, F, K] codes, [B, F, D], [B, F] flags, [B, T] flags and [B] to the target's [B, T, D] states.

        A network that predicts spectra adds the W columns of the prompt's mean one to each.
        """
        network = self.network
        num_frames = tokens.shape[1]
        is_prompt = is_valid & ~_after_prompt(torch.ones_like(is_masked), num_frames)
        embedded = network.embed_codes(tokens, layer, is_prompt, _after_prompt(is_masked, num_frames))
        states = network(embedded, condition, is_valid, noise_level, _target_start(embedded, is_masked), is_prompt)
        if network.spectrum is None:
            return states
        mean = network.spectrum.prompt_mean(tokens, is_prompt)
        return torch.cat([states.float(), mean.expand(-1, states.shape[1], -1)], dim=-1)

    def head(self, states: Tensor, layer: Tensor) -> Tensor:
        """[B, T, D] to [B, T, V] logits; or to [B, T, W] spectra, for a network that predicts those."""
        if self.network.spectrum is not None:
            width = self.network.config.hidden_size
            spectra = self.network.spectrum(states[..., :width], states[..., width:])
            return spectra + 0 * layer  # a graph keeps only the inputs that it uses
        heads = self.network.to_logits
        if not torch.compiler.is_exporting():
            return heads[int(layer)](states)
        # A graph cannot choose a module, but it can choose among weights.
        weight, bias = (torch.stack([head.get_parameter(name) for head in heads])[layer] for name in ("weight", "bias"))
        return states @ weight[0].T + bias


def _target_start(frames: Tensor, is_masked: Tensor) -> int:
    """Where the last T of [B, F, ...] frames begin, from [B, T] flags."""
    start = frames.shape[1] - is_masked.shape[1]
    if torch.compiler.is_exporting():
        torch._check(start > 0)  # the tracer must know which way a slice counts; the graph serves for 0 too
    return start


def _after_prompt(flags: Tensor, num_frames: int) -> Tensor:
    """[B, T] flags of the target to [B, F], false on the prompt."""
    return torch.cat([flags.new_zeros(flags.shape[0], num_frames - flags.shape[1]), flags], dim=1)


class TorchNetwork:
    def __init__(self, network: T2s | S2a) -> None:
        self.graphs = T2sGraphs(network) if isinstance(network, T2s) else S2aGraphs(network)
        self.device = network.mask_emb.weight.device

    @torch.no_grad()
    def run(self, graph: Graph, **inputs: np.ndarray) -> np.ndarray:
        tensors = {name: torch.from_numpy(array).to(self.device) for name, array in inputs.items()}
        return getattr(self.graphs, graph)(**tensors).float().cpu().numpy()


def load_generator_network(path: Path, name: str, tokenizer: str) -> T2s | S2a:
    return load_network(path, T2s, tokenizer) if name == "t2s" else load_network(path, S2a, tokenizer)


def load_torch_network(path: Path, name: str, tokenizer: str, precision: str) -> TorchNetwork:
    network = load_generator_network(path, name, tokenizer).to(current_device())
    speed_up(network, inference_precision(precision, network.config.hidden_size))
    return TorchNetwork(network)
