"""Speaker embeddings: WavLM as in the papers, or GE2E, which needs no download."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file
from torch import nn
from torch.nn import functional

from svstk.errors import SvstkError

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

    @torch.no_grad()
    def embed(self, samples: np.ndarray) -> np.ndarray:
        wave = torch.from_numpy(samples).float()
        frames = self.mel(wave * 10 ** (-30 / 20) / wave.square().mean().sqrt().clamp(min=1e-9)).T
        last = max(len(frames) - _WINDOW_FRAMES, 0)
        windows = torch.stack(
            [frames[start : start + _WINDOW_FRAMES] for start in [*range(0, last, _WINDOW_STEP), last]]
        )
        partial = functional.normalize(self.linear(self.lstm(windows)[1][0][-1]).relu(), dim=-1)
        return functional.normalize(partial.mean(dim=0), dim=0).numpy()


class _Wavlm:
    def __init__(self, name: str) -> None:
        from transformers import Wav2Vec2FeatureExtractor, WavLMForXVector

        try:
            self.extractor = Wav2Vec2FeatureExtractor.from_pretrained(name, trust_remote_code=False)
            self.model, loading = WavLMForXVector.from_pretrained(
                name, trust_remote_code=False, attn_implementation="eager", output_loading_info=True
            )
        except Exception as error:  # a wrong or broken folder raises the errors of several libraries
            raise SvstkError(
                f'secs: the speaker encoder "{name}" cannot be loaded ({str(error).splitlines()[0]}). '
                "Give --speaker-encoder a folder that holds it, or ge2e, which needs no network."
            ) from None
        if any(key.startswith(("tdnn", "feature_extractor")) for key in loading["missing_keys"]):
            raise SvstkError(f'secs: "{name}" has no speaker head. Use an x-vector model, such as {PAPER_WAVLM}.')

    @torch.no_grad()
    def embed(self, samples: np.ndarray) -> np.ndarray:
        long_enough = np.pad(samples, (0, max(0, RATE // 2 - len(samples))))  # for the x-vector's convolutions
        inputs = self.extractor(long_enough, sampling_rate=RATE, return_tensors="pt")
        return functional.normalize(self.model(**inputs).embeddings[0], dim=0).numpy()
