from dataclasses import dataclass

import numpy as np
from torch import Tensor, nn

from svstk.codecs.world.features import VOICING, WorldFeatures
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import Phrase
from svstk.dataset.prompts import Conditioning
from svstk.nn.objective import Batch, Objective
from svstk.text.phonemes import PHONEMES


@dataclass(frozen=True)
class LookupConfig:
    width: int = WorldFeatures.width


class Lookup(Objective):
    stored_name = "Lookup"

    def __init__(self, config: LookupConfig) -> None:
        super().__init__()
        self.config = config
        self.width = config.width
        self.frames = nn.Embedding(len(PHONEMES), config.width)
        nn.init.zeros_(self.frames.weight)

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """From [B, T] phonemes, [B, T, W] features and [B, T] is_valid."""
        errors = (self.frames(batch["phonemes"]) - batch["features"]).square().mean(dim=-1)
        return {"loss": errors[batch["is_valid"]].mean()}

    def generate(self, phrase: Phrase, conditioning: Conditioning, seed: int) -> np.ndarray:
        """Returns [T, W] frames. The codec gives them the prompt's timbre."""
        frames = self.frames.weight.detach().cpu().numpy()[phrase.aligned[:, PHONEME]]
        return WorldFeatures().with_pitch(frames, phrase.pitch * (frames[:, VOICING] > 0))
