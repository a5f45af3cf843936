"""A phrase and its prompts to feature frames (paper, Figure 2)."""

import numpy as np
import torch

from svstk.codecs.base import Features
from svstk.dataset.phrase import IS_PAUSE, Phrase
from svstk.dataset.prompts import Conditioning
from svstk.nn.score_encoder import frames_of, score_row
from svstk.nn.weights import LoadNetwork
from svstk.training.prompt_sampling import batch_of_one, named_row

from .batches import style_prompt_row
from .config import DecodeConfig
from .language_model import StyleDurationModel
from .network import Tcsinger
from .objectives import prompt_styles


class Generator:
    def __init__(self, load: LoadNetwork, features: Features, config: DecodeConfig) -> None:
        self.network = load("acoustic", Tcsinger)
        self.model = load("language_model", StyleDurationModel)
        self.features = features
        self.config = config
        self.width = self.network.config.decoder.hidden_size

    @torch.no_grad()
    def generate(self, phrase: Phrase, conditioning: Conditioning, seed: int) -> np.ndarray:
        """Returns [T, W] frames."""
        network = self.network
        device = self.model.head.weight.device
        prompts = named_row("timbre", conditioning.timbre.features)
        prompts |= style_prompt_row(
            conditioning.style or conditioning.timbre[:1], conditioning.style is not None and not conditioning.is_speech
        )
        marks = {"marks": phrase.styles | conditioning.labels * ~IS_PAUSE[phrase.phonemes]}
        batch = batch_of_one(score_row(phrase) | prompts | marks, seed, device)
        content = network.content(batch)
        timbre = network.timbre(batch)
        lead = self.model.lead(prompt_styles(network, batch), timbre, batch)
        vectors = network.style.quantiser.vectors()
        styles, durations = self.model.generate(lead, content, vectors, batch, self.config.temperature)
        timed = batch_of_one(score_row(phrase.retimed(frames_of(durations[0]))), seed, device)
        frames, contour = network.sample(content, timbre, styles, timed, self.config.steps)
        return self.features.with_pitch(*(rows[0, : len(phrase)].cpu().numpy() for rows in (frames, contour)))
