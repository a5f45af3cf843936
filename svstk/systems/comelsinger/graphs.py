"""T2S and S2A as the sampler calls them: three graphs each, which are also what `svstk export` writes.

F is the P frames of the prompt followed by the T frames of the target. T2S puts its N phones before them.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.common.devices import current_device, inference_precision
from svstk.nn.fast_linear import speed_up
from svstk.nn.padding import frame_mean
from svstk.nn.weights import load_network

from .arrays import Array, Arrays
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
    """`layer` is the codebook that is being filled: [1] in a graph, and a plain number in PyTorch."""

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


class DeviceArrays(Arrays):
    def __init__(self, device: torch.device) -> None:
        self.device = device

    def put(self, values: np.ndarray) -> Array:
        return torch.from_numpy(values).to(self.device, non_blocking=True)

    def get(self, values: Array) -> np.ndarray:
        return values.cpu().numpy()

    def where(self, condition: Array, chosen: Array, other: Array) -> Array:
        return torch.where(condition, chosen, other)

    def join(self, parts: Sequence[Array]) -> Array:
        return torch.cat(list(parts), dim=1)

    def take(self, values: Array, places: Array) -> Array:
        return values.gather(-1, places)

    def likeliest(self, logits: Array, count: int) -> Array:
        return logits.topk(count).indices

    def softmax(self, logits: Array) -> Array:
        return logits.softmax(dim=-1)

    def spread(self, states: Array, is_valid: Array) -> Array:
        mean = frame_mean(states, is_valid)[:, None, None]
        return frame_mean((states - mean).square(), is_valid).sqrt()[:, None, None]


class TorchNetwork:
    def __init__(self, network: T2s | S2a) -> None:
        self.graphs = T2sGraphs(network) if isinstance(network, T2s) else S2aGraphs(network)
        self.tensors = DeviceArrays(network.mask_emb.weight.device)
        self.arrays = self.tensors if network.mask_emb.weight.is_cuda else Arrays()

    @torch.no_grad()
    def run(self, graph: Graph, **inputs: Array) -> Array:
        given: dict[str, Array] = {"layer": int(inputs.pop("layer")[0])} if "layer" in inputs else {}
        given |= {name: rows if isinstance(rows, Tensor) else self.tensors.put(rows) for name, rows in inputs.items()}
        output = getattr(self.graphs, graph)(**given).float()
        return output if self.arrays is self.tensors else output.numpy()


def load_generator_network(path: Path, name: str, tokenizer: str) -> T2s | S2a:
    return load_network(path, T2s, tokenizer) if name == "t2s" else load_network(path, S2a, tokenizer)


def load_torch_network(path: Path, name: str, tokenizer: str, precision: str) -> TorchNetwork:
    network = load_generator_network(path, name, tokenizer).to(current_device())
    speed_up(network, inference_precision(precision, network.config.hidden_size))
    return TorchNetwork(network)
