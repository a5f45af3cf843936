"""A phrase and its prompts to feature frames (paper, Figure 2)."""

import numpy as np
import torch

from svstk.features.excerpts import Guide
from svstk.features.interface import Features
from svstk.features.phrase import IS_PAUSE, Phrase
from svstk.nn.content import frames_of, score_row
from svstk.nn.weights import LoadNetwork
from svstk.systems.prompting import batch_of_one, named_row
from svstk.systems.tcsinger.batches import style_prompt_row
from svstk.systems.tcsinger.config import TcsingerSinging
from svstk.systems.tcsinger.language_model import StyleDurationModel
from svstk.systems.tcsinger.network import Tcsinger
from svstk.systems.tcsinger.objectives import prompt_styles


class Generator:
    def __init__(self, load: LoadNetwork, features: Features, config: TcsingerSinging) -> None:
        self.network, self.model = load("acoustic", Tcsinger), load("language_model", StyleDurationModel)
        self.features, self.config, self.width = features, config, self.network.config.decoder.hidden_size

    @torch.no_grad()
    def generate(self, phrase: Phrase, guide: Guide, seed: int) -> np.ndarray:
        network, device = self.network, self.model.head.weight.device
        prompts = named_row("timbre", guide.timbre.features)
        prompts |= style_prompt_row(guide.style or guide.timbre[:1], guide.style is not None and not guide.is_speech)
        marks = {"marks": phrase.styles | guide.labels * ~IS_PAUSE[phrase.phonemes]}
        batch = batch_of_one(score_row(phrase) | prompts | marks, seed, device)
        content, timbre = network.content(batch), network.timbre(batch)
        lead = self.model.lead(prompt_styles(network, batch), timbre, batch)
        vectors = network.style.quantiser.vectors()
        styles, durations = self.model.generate(lead, content, vectors, batch, self.config.temperature)
        timed = batch_of_one(score_row(phrase.retimed(frames_of(durations[0]))), seed, device)
        frames, contour = network.sample(content, timbre, styles, timed, self.config.steps)
        return self.features.with_pitch(*(rows[0, : len(phrase)].cpu().numpy() for rows in (frames, contour)))
