"""A phrase and one prompt to feature frames."""

import numpy as np
import torch

from svstk.features.excerpts import Guide
from svstk.features.interface import Features
from svstk.features.phrase import Phrase
from svstk.nn.content import frames_of, score_row
from svstk.nn.weights import LoadNetwork
from svstk.systems.prompting import batch_of_one
from svstk.systems.tcsinger2.batches import SINGING, SPEECH, TEXT, prompt_row
from svstk.systems.tcsinger2.blurring import blurred_row
from svstk.systems.tcsinger2.config import Tcsinger2Singing
from svstk.systems.tcsinger2.encoders import PromptEncoders
from svstk.systems.tcsinger2.network import FlowTransformer
from svstk.systems.tcsinger2.objectives import sample_frames


class Generator:
    def __init__(self, load: LoadNetwork, features: Features, config: Tcsinger2Singing) -> None:
        self.network, self.encoders = load("flow", FlowTransformer), load("encoders", PromptEncoders)
        self.config, self.width = config, self.network.config.hidden_size

    @torch.no_grad()
    def generate(self, phrase: Phrase, guide: Guide, seed: int, *, predicts_durations: bool = True) -> np.ndarray:
        network, config, device = self.network, self.config, self.network.head.weight.device
        kind = (
            TEXT
            if guide.style is None
            else SPEECH
            if guide.is_speech and self.encoders.config.hears_speech
            else SINGING
        )
        prompt = prompt_row(kind, guide.style or guide.timbre[:1], guide.sentence, self.encoders.config)
        batch = batch_of_one(score_row(phrase) | {"marks": phrase.styles}, seed, device)
        units = network.units(batch)
        if predicts_durations:
            phrase = phrase.retimed(frames_of(network.durations(units, batch)[0]))
        batch = batch_of_one(blurred_row(phrase, network.config.blurred_frames) | prompt, seed, device)
        frames = sample_frames(network, self.encoders, units, batch, config.steps, config.guidance)
        return frames[0, : len(phrase)].cpu().numpy()
