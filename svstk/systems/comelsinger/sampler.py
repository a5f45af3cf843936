"""MaskGCT's iterative decoding: fill every frame at once, keep the surest, mask the rest again."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor
from torch.nn import functional

from .config import PassConfig
from .s2a import S2a
from .t2s import T2s

_Hidden = Callable[[Tensor, Tensor, Tensor, bool], Tensor]  # tokens, is_masked, noise level, with prompt -> [B, T, D]


class Noise(Protocol):
    def start_pass(self) -> None: ...

    def for_tokens(self, candidates: Tensor, vocabulary: int) -> Tensor:
        """Gumbel noise for the [B, T, k] candidate tokens."""

    def for_confidence(self, confidence: Tensor) -> Tensor:
        """Gumbel noise [B, T]."""


def gumbel(uniform: Tensor) -> Tensor:
    """Uniform noise of any shape [...] to Gumbel noise."""
    return -torch.log(-torch.log(uniform + 1e-10) + 1e-10)


class SeededNoise:
    """One stream per item, drawn on the CPU: an item's noise depends on neither its batch nor the device."""

    def __init__(self, seeds: Sequence[int], lengths: Sequence[int]) -> None:
        self.seeds = seeds
        self.lengths = lengths
        self.num_passes = 0
        self.generators = [torch.Generator() for _ in seeds]

    def start_pass(self) -> None:
        self.num_passes += 1
        for generator, seed in zip(self.generators, self.seeds, strict=True):
            generator.manual_seed((seed * 1009 + self.num_passes) % (1 << 63))

    def for_tokens(self, candidates: Tensor, vocabulary: int) -> Tensor:
        return self.for_confidence(candidates)

    def for_confidence(self, confidence: Tensor) -> Tensor:
        uniform = torch.full(confidence.shape, 0.5)
        for row, (generator, length) in enumerate(zip(self.generators, self.lengths, strict=True)):
            uniform[row, :length] = torch.rand((length, *confidence.shape[2:]), generator=generator)
        return gumbel(uniform).to(confidence.device)


@dataclass(frozen=True)
class Sampler:
    config: PassConfig
    noise: Noise
    shared_spread: bool = False  # MaskGCT rescales guidance by one deviation for the batch, so items affect each other

    @torch.no_grad()
    def semantic(
        self, t2s: T2s, phones: Tensor, is_phone: Tensor, prompt: Tensor, aligned: Tensor, is_valid: Tensor
    ) -> Tensor:
        """[B, T] semantic tokens. `prompt` is [B, P]; `aligned` and `is_valid` cover P + T frames."""
        start = prompt.shape[1]
        embedded_phones = t2s.embed_phones(phones)
        timing = t2s.embed_timing(aligned)
        embedded_prompt = t2s.cond_emb(prompt)

        def hidden(tokens: Tensor, is_masked: Tensor, noise_level: Tensor, with_prompt: bool) -> Tensor:
            target = t2s.embed_frames(tokens, is_masked)
            if not with_prompt:
                frames = target + timing[:, start:]
                return t2s(frames, is_valid[:, start:], embedded_phones[:, :0], is_phone[:, :0], noise_level)
            frames = torch.cat([embedded_prompt, target], dim=1) + timing
            return t2s(frames, is_valid, embedded_phones, is_phone, noise_level, start)

        return self._fill(hidden, t2s.to_logit, is_valid[:, start:], self.config.steps[0])

    @torch.no_grad()
    def acoustic(
        self,
        s2a: S2a,
        semantic: Tensor,
        pitch: Tensor,
        aligned: Tensor,
        is_valid: Tensor,
        prompt: Tensor,
        given: Tensor,
        vectors: Tensor | None = None,
        *,
        median_pitch: bool = False,
    ) -> Tensor:
        """[B, T, K] codes, of which `given` [B, T, k] are the first. `prompt` is [B, P, K]; the rest cover P + T.

        With the codes' [K, V, D] `vectors`, nothing is drawn: each codebook takes one step, and the code nearest to the
        mean of its distribution plus what the codebooks before it left over. With `median_pitch`, codebook 0 takes one
        step too, and the middle of its distribution.
        """
        start = prompt.shape[1]
        count = s2a.config.num_quantizer
        codes = torch.cat([prompt[..., :count], functional.pad(given, (0, count - given.shape[2]))], dim=1)
        left_over = torch.zeros((), device=codes.device)
        for number, layer in enumerate(range(given.shape[2], count)):
            hidden = _s2a_hidden(
                s2a, codes, s2a.embed_condition(semantic, pitch, aligned, layer), is_valid, start, layer
            )
            head = s2a.to_logits[layer]
            is_target = is_valid[:, start:]
            if median_pitch and layer == 0:
                states = self._states(hidden, codes[:, start:, layer].clone(), is_target, is_target, 1.0)
                codes[:, start:, layer] = _median_pitch_code(head(states).float().softmax(dim=-1))
            elif vectors is None:
                steps = self.config.steps[min(number, len(self.config.steps) - 1)]
                codes[:, start:, layer] = self._fill(hidden, head, is_target, steps)
            else:
                states = self._states(hidden, codes[:, start:, layer].clone(), is_target, is_target, 1.0)
                shares = (head(states).float() / max(self.config.one_step_temperature, 1e-3)).softmax(dim=-1)
                wanted = left_over + shares @ vectors[layer]
                codes[:, start:, layer] = torch.cdist(wanted, vectors[layer, None]).argmin(dim=-1)
                left_over = wanted - vectors[layer][codes[:, start:, layer]]
        return codes[:, start:]

    def _states(self, hidden: _Hidden, tokens: Tensor, is_masked: Tensor, is_valid: Tensor, level: float) -> Tensor:
        noise_level = torch.full((len(tokens),), level, device=tokens.device)
        states = hidden(tokens, is_masked, noise_level, True)
        if self.config.guidance > 0:
            return self._guide(states, hidden(tokens, is_masked, noise_level, False), is_valid)
        return states

    def _fill(self, hidden: _Hidden, head: Callable[[Tensor], Tensor], is_valid: Tensor, steps: int) -> Tensor:
        self.noise.start_pass()
        tokens = torch.zeros_like(is_valid, dtype=torch.long)
        is_masked = is_valid
        lengths = is_valid.sum(dim=1)
        for step in range(steps):
            level = 1 - step / steps
            states = self._states(hidden, tokens, is_masked, is_valid, level)
            picks, probability = self._pick(head(states).float(), self._temperature(step, steps))
            tokens = torch.where(is_masked, picks, tokens)
            confidence = probability + level * self.noise.for_confidence(probability)
            still_masked = torch.sin(torch.tensor(1 - (step + 1) / steps) * math.pi / 2).to(tokens.device)
            num_masked = (still_masked * lengths).long()
            if step == steps - 1 or (not num_masked.is_meta and not num_masked.any()):
                break
            rank = confidence.masked_fill(~is_masked, math.inf).argsort(dim=1).argsort(dim=1)
            is_masked = rank < num_masked[:, None]
        return tokens

    def _temperature(self, step: int, steps: int) -> float | None:
        """None is a plain argmax."""
        if steps == 1:
            return max(self.config.one_step_temperature, 1e-3)
        return None if step == steps - 1 else max(self.config.temperature * (1 - step / steps), 1e-3)

    def _pick(self, logits: Tensor, temperature: float | None) -> tuple[Tensor, Tensor]:
        vocabulary = logits.shape[-1]
        kept, candidates = logits.topk(math.ceil((1 - self.config.filter_threshold) * vocabulary), dim=-1)
        scores = kept if temperature is None else kept / temperature + self.noise.for_tokens(candidates, vocabulary)
        choice = scores.argmax(dim=-1, keepdim=True)
        return candidates.gather(-1, choice)[..., 0], kept.softmax(dim=-1).gather(-1, choice)[..., 0]

    def _guide(self, prompted: Tensor, alone: Tensor, is_valid: Tensor) -> Tensor:
        prompted = prompted.float()
        guided = prompted + self.config.guidance * (prompted - alone)
        rescale = self.config.guidance_rescale
        return guided * (rescale * self._spread(prompted, is_valid) / self._spread(guided, is_valid) + 1 - rescale)

    def _spread(self, states: Tensor, is_valid: Tensor) -> Tensor:
        if self.shared_spread:
            return states.std()
        weights = is_valid[..., None] / (is_valid.sum(dim=1)[:, None, None] * states.shape[2])
        mean = (states * weights).sum(dim=(1, 2), keepdim=True)
        return ((states - mean).square() * weights).sum(dim=(1, 2), keepdim=True).sqrt()


def _median_pitch_code(shares: Tensor) -> Tensor:
    """[B, T, V] probabilities to [B, T] codes. Code 0 is unvoiced, and the others rise in pitch."""
    below = shares[..., 1:].cumsum(dim=-1)
    return (1 + (below < below[..., -1:] / 2).sum(dim=-1)) * (shares[..., 0] < 0.5)


def _s2a_hidden(s2a: S2a, codes: Tensor, condition: Tensor, is_valid: Tensor, start: int, layer: int) -> _Hidden:
    is_prompt = (torch.arange(codes.shape[1], device=codes.device) < start).expand_as(is_valid)

    def hidden(tokens: Tensor, is_masked: Tensor, noise_level: Tensor, with_prompt: bool) -> Tensor:
        codes[:, start:, layer] = tokens
        first = 0 if with_prompt else start
        is_hidden = functional.pad(is_masked, (start - first, 0))
        embedded = s2a.embed_codes(codes[:, first:], layer, is_prompt[:, first:], is_hidden)
        return s2a(embedded, condition[:, first:], is_valid[:, first:], noise_level, start - first)

    return hidden
