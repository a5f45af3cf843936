"""What the listener makes of a recording."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from svstk.features.world import WorldFeatures
from svstk.nn.weights import load_network
from svstk.systems.listener.network import TRAITS, Listener
from svstk.tokenizers.interfaces import Clip, Timbre

IDENTITY = "world features"  # stands in the weights file where other networks name their tokenizer
_TRAIT_WEIGHTS = (1.0, 0.3, 0.5, 0.3)


@dataclass(frozen=True)
class Hearing:
    onsets: np.ndarray  # [T, ONSETS] probabilities
    kinds: np.ndarray  # [T, KINDS] log-probabilities
    phonemes: np.ndarray  # [T, PHONEMES] log scores, at most 0

    def __len__(self) -> int:
        return len(self.onsets)

    def __getitem__(self, frames: slice) -> "Hearing":
        return Hearing(self.onsets[frames], self.kinds[frames], self.phonemes[frames])


def load_listener(path: Path) -> Listener:
    return load_network(path, Listener, IDENTITY)


@torch.no_grad()
def hear(listener: Listener, clip: Clip, timbre: Timbre | None = None) -> Hearing:
    """`timbre` is measured against `listener.voice`; by default, on the clip."""
    frames = WorldFeatures().encode(clip, listener.voice.measure(clip.frames) if timbre is None else timbre)
    features = torch.from_numpy(frames)[None].to(listener.head.weight.device)
    onsets, traits = listener(features, torch.ones_like(features[..., 0], dtype=torch.bool))
    heard = [trait[0].cpu().numpy() for trait in traits]
    scores = [w * trait[:, own] for w, trait, own in zip(_TRAIT_WEIGHTS, heard, np.array(TRAITS).T, strict=True)]
    return Hearing(onsets[0].sigmoid().cpu().numpy(), heard[0], np.sum(scores, axis=0))
