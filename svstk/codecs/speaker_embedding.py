"""A clip's voice as one vector: by a pretrained ECAPA-TDNN, or from what the `world` codec measures."""

import pickle
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from svstk.audio.io import SAMPLE_RATE, resample
from svstk.audio.pitch import hz_to_midi
from svstk.codecs.base import Clip, Tokenizers
from svstk.codecs.world.timbre import COSINES, NeutralVoice
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.errors import SvstkError, missing_extra

MEASURED = "measured"
_ECAPA_FILE = "embedding_model.ckpt"
_ECAPA_RATE = 16000
_COLOUR_ORDERS = 8
MIDDLE_MIDI = 62.0
SEMITONES_PER_UNIT = 6.0


class VoiceEncoder(Protocol):
    def __call__(self, clip: Clip) -> np.ndarray:
        """Its values are about 1 in size."""


def load_voice_encoder(name: str, tokenizers: Tokenizers) -> VoiceEncoder:
    if name != MEASURED:
        return _ecapa(name)
    if not isinstance(tokenizers.acoustic, WorldCodec):
        raise SvstkError(f'voice_encoder "{MEASURED}" needs a base with `world` tokens. Name an ECAPA-TDNN instead.')
    return _Measured(tokenizers.acoustic.voice)


class _Measured:
    """Vocal-tract length, the pitch's median and spread, breathiness and broad colour."""

    def __init__(self, voice: NeutralVoice) -> None:
        self.voice = voice

    def __call__(self, clip: Clip) -> np.ndarray:
        timbre = self.voice.measure(clip.frames[::3])
        f0_hz = clip.frames.f0_hz
        low, middle, high = np.percentile(hz_to_midi(f0_hz[f0_hz > 0]) if f0_hz.any() else [MIDDLE_MIDI], [15, 50, 85])
        parts = [
            10 * np.log(timbre["warp"]),
            np.array([middle - MIDDLE_MIDI, middle - low, high - middle]) / SEMITONES_PER_UNIT,
            timbre["breathiness_db"] / 10,
            timbre["colour_db"] @ COSINES[:, 1 : 1 + _COLOUR_ORDERS] / 60,
        ]
        return np.concatenate(parts, dtype=np.float32)


@cache
def _ecapa(name: str) -> VoiceEncoder:
    return _Ecapa(name)


class _Ecapa:
    """SpeechBrain's network, sized from its weights. The YAML file beside them can run code, so it is not read."""

    def __init__(self, name: str) -> None:
        import torch

        try:
            from speechbrain.lobes.features import Fbank
            from speechbrain.lobes.models.ECAPA_TDNN import ECAPA_TDNN
        except ImportError:
            raise missing_extra("An ECAPA-TDNN voice encoder", "ecapa") from None
        try:
            weights = torch.load(_ecapa_file(name), "cpu", weights_only=True)
            width, num_mels = weights["blocks.0.conv.conv.weight"].shape[:2]
            self.network: Any = ECAPA_TDNN(
                num_mels, channels=[width] * 4 + [3 * width], lin_neurons=len(weights["fc.conv.weight"])
            )
            self.network.load_state_dict(weights)
        except (OSError, ValueError, RuntimeError, KeyError, EOFError, pickle.UnpicklingError) as error:
            raise SvstkError(
                f'voice_encoder "{name}" cannot be loaded ({(str(error) or "empty").splitlines()[0]}). Give a folder '
                f'with SpeechBrain\'s {_ECAPA_FILE}, or "{MEASURED}", which needs no download.'
            ) from None
        self.network.eval()
        self.fbank = Fbank(n_mels=num_mels)

    def __call__(self, clip: Clip) -> np.ndarray:
        import torch

        samples = resample(
            np.pad(clip.samples, (0, max(SAMPLE_RATE // 2 - len(clip.samples), 0))), SAMPLE_RATE, _ECAPA_RATE
        )
        with torch.no_grad():
            mel = self.fbank(torch.from_numpy(samples).float()[None])
            vector = self.network(mel - mel.mean(dim=1, keepdim=True)).flatten()
        return (vector / vector.square().mean().sqrt().clamp(min=1e-9)).numpy()


def _ecapa_file(name: str) -> Path:
    if Path(name).is_dir():
        return Path(name) / _ECAPA_FILE
    from huggingface_hub import hf_hub_download

    return Path(hf_hub_download(name, _ECAPA_FILE))
