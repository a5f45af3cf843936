"""The phoneme recognizer: `world` features to the traits of each frame's phoneme, and to onsets."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.audio.world import NUM_APERIODICITIES, NUM_BANDS
from svstk.codecs.base import Clip, Timbre
from svstk.codecs.world.features import PITCH, SEMITONES_PER_UNIT, WorldFeatures
from svstk.codecs.world.timbre import NUM_UNVOICED, NUM_VOICED, NeutralVoice
from svstk.nn.convnext import ConvNext
from svstk.nn.weights import load_network
from svstk.text.phonemes import BREATH, PHONEMES, SILENCE, SOUNDS, VOWELS
from svstk.transcription.config import RecognizerConfig

KINDS = ("silence", "breath", "consonant", "vowel")
ONSETS = ("note", "syllable", "vowel")
_SOUND_CLASSES = 64  # room for more
_SOUNDS = list(dict.fromkeys(sound for name in PHONEMES for sound in SOUNDS[name]))
# Per phoneme: its kind, and its first, main and last sound. Languages share these, so each teaches the others.
TRAITS = [
    [{SILENCE: 0, BREATH: 1}.get(name, 2 + (name in VOWELS)), *map(_SOUNDS.index, SOUNDS[name])] for name in PHONEMES
]
_PITCH_LAGS = (1, 2, 4)


class PhonemeRecognizer(nn.Module):
    """It stores the neutral voice that it was trained with, so it depends on no tokenizer."""

    stored_name = "Listener"

    def __init__(self, config: RecognizerConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        self.widen = nn.Linear(PITCH + 1 + 2 * len(_PITCH_LAGS), width)
        self.blocks = ConvNext(width, config.dilations, dropout=config.dropout)
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, len(ONSETS) + len(KINDS) + 3 * _SOUND_CLASSES)
        shapes = (NUM_VOICED, NUM_BANDS), (NUM_UNVOICED, NUM_BANDS), (NUM_APERIODICITIES,), (1,)
        for name, shape in zip(NeutralVoice.__dataclass_fields__, shapes, strict=True):
            self.register_buffer(name, torch.zeros(shape))

    @property
    def voice(self) -> NeutralVoice:
        return NeutralVoice(**{name: array.cpu().numpy() for name, array in self.named_buffers()})

    def adopt(self, voice: NeutralVoice) -> None:
        for name, array in vars(voice).items():
            self.get_buffer(name).copy_(torch.from_numpy(array))

    def forward(self, features: Tensor, is_valid: Tensor) -> tuple[Tensor, list[Tensor]]:
        """[B, T, W] features to [B, T, ONSETS] logits, and the [B, T, classes] log-probabilities of the four traits."""
        pitch = features[..., PITCH] * SEMITONES_PER_UNIT
        moves = [
            (pitch - pitch.roll(lag, 1)) * (torch.arange(pitch.shape[1], device=pitch.device) >= lag)
            for lag in _PITCH_LAGS
        ]
        steps = torch.stack(moves, dim=-1).tanh()
        values = torch.cat([features[..., : PITCH + 1], steps, steps.abs()], dim=-1)
        logits = self.head(self.norm(self.blocks(self.widen(values), is_valid))).float()
        onsets, *traits = logits.split([len(ONSETS), len(KINDS), *[_SOUND_CLASSES] * 3], dim=-1)
        return onsets, [functional.log_softmax(trait, dim=-1) for trait in traits]


IDENTITY = "world features"  # stands in the weights file where other networks name their tokenizer
_TRAIT_WEIGHTS = (1.0, 0.3, 0.5, 0.3)


@dataclass(frozen=True)
class PhonemePosteriors:
    onsets: np.ndarray  # [T, ONSETS] probabilities
    kinds: np.ndarray  # [T, KINDS] log-probabilities
    phonemes: np.ndarray  # [T, PHONEMES] log scores, at most 0

    def __len__(self) -> int:
        return len(self.onsets)

    def __getitem__(self, frames: slice) -> "PhonemePosteriors":
        return PhonemePosteriors(self.onsets[frames], self.kinds[frames], self.phonemes[frames])


def load_recognizer(path: Path) -> PhonemeRecognizer:
    return load_network(path, PhonemeRecognizer, IDENTITY)


@torch.no_grad()
def recognize(recognizer: PhonemeRecognizer, clip: Clip, timbre: Timbre | None = None) -> PhonemePosteriors:
    """Runs the recognizer on a clip. `timbre` is measured against `recognizer.voice`; by default, on the clip."""
    frames = WorldFeatures().encode(clip, recognizer.voice.measure(clip.frames) if timbre is None else timbre)
    features = torch.from_numpy(frames)[None].to(recognizer.head.weight.device)
    onsets, traits = recognizer(features, torch.ones_like(features[..., 0], dtype=torch.bool))
    values = [trait[0].cpu().numpy() for trait in traits]
    scores = [
        w * trait[:, classes] for w, trait, classes in zip(_TRAIT_WEIGHTS, values, np.array(TRAITS).T, strict=True)
    ]
    return PhonemePosteriors(onsets[0].sigmoid().cpu().numpy(), values[0], np.sum(scores, axis=0))
