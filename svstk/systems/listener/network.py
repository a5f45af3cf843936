"""`world` features to the traits of each frame's phoneme, and to onsets."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.audio.world import NUM_APERIODICITIES, NUM_BANDS
from svstk.features.world import PITCH, SEMITONES_PER_UNIT
from svstk.nn.convnext import ConvNext
from svstk.systems.listener.config import ListenerConfig
from svstk.text.phonemes import BREATH, PHONEMES, SILENCE, SOUNDS, VOWELS
from svstk.tokenizers.timbre import NUM_UNVOICED, NUM_VOICED, NeutralVoice

KINDS = ("silence", "breath", "consonant", "vowel")
ONSETS = ("note", "syllable", "vowel")
_SOUND_CLASSES = 64  # room for more
_SOUNDS = list(dict.fromkeys(sound for name in PHONEMES for sound in SOUNDS[name]))
# Per phoneme: its kind, and its first, main and last sound. Languages share these, so each teaches the others.
TRAITS = [
    [{SILENCE: 0, BREATH: 1}.get(name, 2 + (name in VOWELS)), *map(_SOUNDS.index, SOUNDS[name])] for name in PHONEMES
]
_PITCH_LAGS = (1, 2, 4)


class Listener(nn.Module):
    """It keeps the neutral voice that it was trained to hear, so it depends on no tokenizer."""

    def __init__(self, config: ListenerConfig) -> None:
        super().__init__()
        self.config, width = config, config.hidden_size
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
        """[B, T, ONSETS] logits, and the log-probabilities of each of the four traits."""
        pitch = features[..., PITCH] * SEMITONES_PER_UNIT
        moves = [
            (pitch - pitch.roll(lag, 1)) * (torch.arange(pitch.shape[1], device=pitch.device) >= lag)
            for lag in _PITCH_LAGS
        ]
        steps = torch.stack(moves, dim=-1).tanh()
        heard = torch.cat([features[..., : PITCH + 1], steps, steps.abs()], dim=-1)
        logits = self.head(self.norm(self.blocks(self.widen(heard), is_valid))).float()
        onsets, *traits = logits.split([len(ONSETS), len(KINDS), *[_SOUND_CLASSES] * 3], dim=-1)
        return onsets, [functional.log_softmax(trait, dim=-1) for trait in traits]
