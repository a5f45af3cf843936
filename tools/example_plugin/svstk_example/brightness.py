"""A metric: the spectral centroid."""

import numpy as np

from svstk.audio.io import SAMPLE_RATE
from svstk.evaluation.metrics import Metric, Trial


def centroid_hz(trial: Trial) -> float | None:
    samples = trial.generated.samples
    power = np.abs(np.fft.rfft(samples)) ** 2
    return float(power @ np.fft.rfftfreq(len(samples), 1 / SAMPLE_RATE) / power.sum()) if power.any() else None


BRIGHTNESS = Metric("Brightness (Hz)", "audio", centroid_hz, lambda config: "centroid of the whole file's power")
