"""Log-mel frames, and a pretrained HiFi-GAN that turns them into audio."""

from functools import cached_property
from typing import Any

import numpy as np
import torch

from svstk.audio.io import SAMPLE_RATE, resample
from svstk.codecs.base import FRAME_RATE, SAMPLES_PER_FRAME, Clip, Timbre
from svstk.common.devices import current_device
from svstk.common.download import load_pretrained
from svstk.errors import SvstkError

# Log10 of amplitude.
_FLOOR = -5.0
_MIDDLE = -2.5


class MelFeatures:
    """A frame is two spectra 10 ms apart, whatever the vocoder's own hop. The timbre stays in them."""

    def __init__(self, vocoder: str) -> None:
        from transformers import SpeechT5FeatureExtractor, SpeechT5HifiGanConfig

        self._name = vocoder
        config = self._loaded(SpeechT5HifiGanConfig)
        self._rate = config.sampling_rate
        hop = int(np.prod(config.upsample_rates))
        self._extractor = SpeechT5FeatureExtractor(sampling_rate=self._rate, num_mel_bins=config.model_in_dim)
        if self._extractor.sample_stride != hop:
            raise SvstkError(
                f'features.vocoder "{vocoder}": its hop is {hop} samples, not the 16 ms of SpeechT5\'s mel frames. '
                "Give a HiFi-GAN that was trained on those."
            )
        self._step_sec = hop / self._rate
        self.width = 2 * config.model_in_dim

    def _loaded(self, kind: Any) -> Any:
        remedy = "Give a folder that holds a HiFi-GAN, or set features.kind=world, which needs no download."
        return load_pretrained(kind, self._name, "features.vocoder", remedy)

    @cached_property
    def _vocoder(self) -> Any:
        from transformers import SpeechT5HifiGan

        return self._loaded(SpeechT5HifiGan).to(current_device()).eval()

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """Returns [T, width] frames."""
        samples = resample(np.pad(clip.samples, (0, 4 * SAMPLES_PER_FRAME)), SAMPLE_RATE, self._rate)
        mel = self._extractor(audio_target=samples, sampling_rate=self._rate)["input_values"][0]
        num_frames = -(-len(clip.samples) // SAMPLES_PER_FRAME)
        rows = _rows_at(np.maximum(mel, _FLOOR), np.arange(2 * num_frames) / (2 * FRAME_RATE) / self._step_sec)
        return (rows - _MIDDLE).reshape(num_frames, -1).astype(np.float32)

    @torch.no_grad()
    def decode(self, frames: np.ndarray, timbre: Timbre) -> Clip:
        """[T, width] frames to audio."""
        times = np.arange(0, len(frames) / FRAME_RATE + self._step_sec, self._step_sec)
        mel = _rows_at(frames.reshape(2 * len(frames), -1) + _MIDDLE, times * 2 * FRAME_RATE)
        samples = self._vocoder(torch.from_numpy(mel).float().to(current_device())).float().cpu().numpy()
        return Clip(resample(samples, self._rate, SAMPLE_RATE)[: len(frames) * SAMPLES_PER_FRAME])

    def with_pitch(self, frames: np.ndarray, contour: np.ndarray) -> np.ndarray:
        return frames

    def perturb(self, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return frames


def _rows_at(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.stack([np.interp(places, np.arange(len(rows)), column) for column in rows.T], axis=1)
