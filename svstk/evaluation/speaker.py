"""Speaker embeddings: WavLM as in the papers, or GE2E, which needs no download."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file
from torch import nn
from torch.nn import functional

from svstk.common.devices import current_device
from svstk.common.download import load_pretrained

RATE = 16000
_GE2E_WEIGHTS = Path(__file__).parent / "ge2e" / "weights.safetensors"
PAPER_WAVLM = "microsoft/wavlm-base-sv"
_WINDOW_FRAMES = 160
_WINDOW_STEP = 80


@cache
def load_speaker_encoder(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a function from [S] samples at 16 kHz to a [D] unit vector."""
    return _Ge2e().embed if name == "ge2e" else _Wavlm(PAPER_WAVLM if name == "wavlm" else name).embed


class _Ge2e(nn.Module):
    """The encoder of Wan et al. (2018), with Resemblyzer's weights; see `ge2e/NOTICE`."""

    def __init__(self) -> None:
        import torchaudio

        super().__init__()
        self.lstm = nn.LSTM(40, 256, 3, batch_first=True)
        self.linear = nn.Linear(256, 256)
        self.load_state_dict(load_file(_GE2E_WEIGHTS))
        self.mel = torchaudio.transforms.MelSpectrogram(
            RATE, 400, hop_length=160, n_mels=40, pad_mode="constant", norm="slaney", mel_scale="slaney"
        )
        self.to(current_device())

    @torch.no_grad()
    def embed(self, samples: np.ndarray) -> np.ndarray:
        wave = torch.from_numpy(samples).float().to(current_device())
        frames = self.mel(wave * 10 ** (-30 / 20) / wave.square().mean().sqrt().clamp(min=1e-9)).T
        last = max(len(frames) - _WINDOW_FRAMES, 0)
        windows = torch.stack(
            [frames[start : start + _WINDOW_FRAMES] for start in [*range(0, last, _WINDOW_STEP), last]]
        )
        each = functional.normalize(self.linear(self.lstm(windows)[1][0][-1]).relu(), dim=-1)
        return functional.normalize(each.mean(dim=0), dim=0).cpu().numpy()


class _Wavlm:
    def __init__(self, name: str) -> None:
        from transformers import Wav2Vec2FeatureExtractor, WavLMForXVector

        remedy = f"Give --speaker-encoder an x-vector model, such as {PAPER_WAVLM}; or ge2e, which needs no network."
        load = partial(load_pretrained, name=name, setting="secs: the speaker encoder", remedy=remedy)
        self.extractor = load(Wav2Vec2FeatureExtractor)
        self.model = load(WavLMForXVector, unused=("wavlm.masked_spec_embed", "objective.weight")).to(current_device())

    @torch.no_grad()
    def embed(self, samples: np.ndarray) -> np.ndarray:
        long_enough = np.pad(samples, (0, max(0, RATE // 2 - len(samples))))  # for the x-vector's convolutions
        inputs = self.extractor(long_enough, sampling_rate=RATE, return_tensors="pt").to(current_device())
        return functional.normalize(self.model(**inputs).embeddings[0], dim=0).cpu().numpy()
