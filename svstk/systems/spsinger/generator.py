"""A phrase and a short prompt to feature frames (paper, II-D 3)."""

from collections.abc import Sequence

import numpy as np
import torch

from svstk.codecs.base import Features
from svstk.dataset.phrase import Phrase
from svstk.dataset.prompts import Conditioning
from svstk.inference.interface import FrameDecodeConfig
from svstk.nn.autoencoder import Autoencoder
from svstk.nn.objective import Batch
from svstk.nn.score_encoder import score_row
from svstk.nn.weights import LoadNetwork
from svstk.training.prompt_sampling import batch_of_one

from .lpam import Lpam, expected_shift
from .network import Spsinger


class Generator:
    def __init__(self, load: LoadNetwork, features: Features, config: FrameDecodeConfig) -> None:
        self.network = load("diffusion", Spsinger)
        self.lpam = load("lpam", Lpam)
        self.autoencoder = load("autoencoder", Autoencoder)
        self.config = config
        self.width = self.network.config.unet.widths[-1]

    def _batch(self, phrase: Phrase, voice: np.ndarray, seed: int) -> Batch:
        row = score_row(phrase) | {"voice": voice, "median_pitch": np.array(phrase.median_pitch)}
        return batch_of_one(row, seed, self.network.global_timbre.weight.device)

    @torch.no_grad()
    def median_pitch(self, phrases: Sequence[Phrase], voice: np.ndarray, prompt_midi: float) -> float:
        """The singer's median note by LPAM, from her [voice_size] vector.

        The phrases are first moved to the prompt's pitch, since the head predicts shifts of 15 semitones at most.
        """
        middles = []
        for written in phrases:
            phrase = written.transposed(round(prompt_midi - written.median_pitch))
            batch = self._batch(phrase, voice, 0)
            shift = expected_shift(self.lpam.shift_logits(*self.network.encode(batch), batch))
            middles.append(phrase.median_pitch + float(shift))
        return float(np.mean(middles))

    @torch.no_grad()
    def generate(self, phrase: Phrase, conditioning: Conditioning, seed: int) -> np.ndarray:
        """Returns [T, W] frames."""
        batch = self._batch(phrase, np.asarray(conditioning.voice), seed)
        score, voice = self.network.encode(batch)
        condition = self.network.condition(score, voice, self.lpam.generate(score, voice, batch["is_unit"]), batch)
        is_latent = self.autoencoder.latent_validity(batch["is_valid"])
        latents = self.network.sample(condition, is_latent, self.config.steps, batch["seeds"])
        return self.autoencoder.decode(latents, is_latent)[0, : len(phrase)].cpu().numpy()
