"""T2S's likeliest tokens for a training item. S2A that learns from these meets no other kind when it sings."""

import numpy as np
import torch

from svstk.dataset.shards import TokenItem
from svstk.nn.padding import as_tensors, pad

from .segments import PHONE_PAD, TokenSegment, lay_out, phones_of
from .t2s import T2s


class PredictedSemantic:
    def __init__(self, t2s: T2s, max_frames: int) -> None:
        self.t2s = t2s
        self.max_frames = max_frames
        self._known: dict[str, np.ndarray] = {}

    def __call__(self, item: TokenItem) -> np.ndarray:
        """[T] tokens."""
        if item.id not in self._known:
            self._known[item.id] = self._predict(TokenSegment.of(item)).astype(np.int16)
        return self._known[item.id].astype(np.int64)

    @torch.no_grad()
    @torch.autocast("cpu", enabled=False)
    def _predict(self, whole: TokenSegment) -> np.ndarray:
        """In one step, with no prompt, and in parts no longer than those that are sung."""
        t2s = self.t2s
        length = -(-len(whole) // -(-len(whole) // self.max_frames))
        parts = [whole[start : start + length] for start in range(0, len(whole), length)]
        prompts = [whole[:0]] * len(parts)
        batch = as_tensors(lay_out(prompts, parts))
        phones = pad(list(map(phones_of, prompts, parts)), left=True, value=PHONE_PAD)
        is_valid = batch["is_valid"]
        frames = t2s.embed_frames(batch["semantic"], is_valid) + t2s.embed_timing(batch["aligned"])
        hidden = t2s(frames, is_valid, t2s.embed_phones(phones), phones != PHONE_PAD, torch.ones(len(parts)))
        return t2s.to_logit(hidden).argmax(dim=-1)[is_valid].numpy()
