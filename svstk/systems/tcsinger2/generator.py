"""A phrase and one prompt to feature frames."""

import numpy as np
import torch

from svstk.codecs.base import Features
from svstk.dataset.phrase import Phrase
from svstk.dataset.prompts import Conditioning
from svstk.nn.score_encoder import frames_of, score_row
from svstk.nn.weights import LoadNetwork
from svstk.training.prompt_sampling import batch_of_one

from .batches import SINGING, SPEECH, TEXT, prompt_row
from .blurring import blurred_row
from .config import DecodeConfig
from .encoders import PromptEncoders
from .network import FlowTransformer
from .objectives import sample_frames


class Generator:
    def __init__(self, load: LoadNetwork, features: Features, config: DecodeConfig) -> None:
        self.network = load("flow", FlowTransformer)
        self.encoders = load("encoders", PromptEncoders)
        self.config = config
        self.width = self.network.config.hidden_size

    @torch.no_grad()
    def generate(
        self, phrase: Phrase, conditioning: Conditioning, seed: int, *, predicts_durations: bool = True
    ) -> np.ndarray:
        """Returns [T, W] frames."""
        network = self.network
        config = self.config
        device = self.network.head.weight.device
        kind = (
            TEXT
            if conditioning.style is None
            else SPEECH
            if conditioning.is_speech and self.encoders.config.hears_speech
            else SINGING
        )
        prompt = prompt_row(
            kind, conditioning.style or conditioning.timbre[:1], conditioning.sentence, self.encoders.config
        )
        batch = batch_of_one(score_row(phrase) | {"marks": phrase.styles}, seed, device)
        units = network.units(batch)
        if predicts_durations:
            phrase = phrase.retimed(frames_of(network.durations(units, batch)[0]))
        batch = batch_of_one(blurred_row(phrase, network.config.blurred_frames) | prompt, seed, device)
        frames = sample_frames(network, self.encoders, units, batch, config.steps, config.guidance)
        return frames[0, : len(phrase)].cpu().numpy()
