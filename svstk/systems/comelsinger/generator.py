"""Eq. 1: phonemes, notes and a prompt to acoustic tokens."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from svstk.nn.padding import pad
from svstk.systems.comelsinger.config import DecodeConfig
from svstk.systems.comelsinger.passages import Passage, lay_out, phones_of
from svstk.systems.comelsinger.s2a import S2a
from svstk.systems.comelsinger.sampler import Sampler, SeededNoise
from svstk.systems.comelsinger.t2s import PHONE_PAD, T2s
from svstk.tokenizers.transcript import Transcript


@dataclass(frozen=True)
class Request:
    pitch: np.ndarray  # [T]
    aligned: np.ndarray  # [T, 5]
    prompt: Passage
    seed: int
    transcript: Transcript | None = None

    def blank(self) -> Passage:
        empty = np.zeros((len(self.pitch), self.prompt.codes.shape[1]), dtype=np.int64)
        return Passage(empty[:, 0], empty, self.pitch, self.aligned, empty[:, 0], self.transcript)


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
        prompts, targets = [request.prompt for request in requests], [request.blank() for request in requests]
        batch = {name: tensor.to(device) for name, tensor in lay_out(prompts, targets).items()}
        start, lengths = max(len(request.prompt) for request in requests), [len(request.pitch) for request in requests]
        phones = pad(list(map(phones_of, prompts, targets)), left=True, value=PHONE_PAD).to(device)
        noise = SeededNoise([request.seed for request in requests], lengths)
        heard, aligned, is_valid = batch["semantic"][:, :start], batch["aligned"], batch["is_valid"]
        spoken = Sampler(self.config.t2s, noise).semantic(
            self.t2s, phones, phones != PHONE_PAD, heard, aligned, is_valid
        )
        conditions = (torch.cat([heard, spoken], dim=1), batch["pitch"], aligned, is_valid, batch["codes"][:, :start])
        codes = batch["codes"][:, start:, :0]
        codes = Sampler(self.config.s2a_1layer, noise).acoustic(self.s2a_1layer, *conditions, codes)
        return Sampler(self.config.s2a_full, noise).acoustic(self.s2a_full, *conditions, codes, self.code_vectors)
