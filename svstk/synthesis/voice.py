"""A prompt, as the model needs it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import hz_to_midi, track_pitch
from svstk.errors import SvstkError
from svstk.storage import read_tensors, write_tensors
from svstk.tokenizers.interfaces import FRAME_RATE, SAMPLES_PER_FRAME, Clip, Timbre, Tokenizers

_TIMBRE_SEC = 15
_MIN_VOICED_SEC = 0.3
_SILENT_PEAK = 1e-3
_TIMBRE = "timbre."


@dataclass(frozen=True)
class Voice:
    semantic: np.ndarray  # [P]
    codes: np.ndarray  # [P, K]
    merit: np.ndarray  # [P] how well each frame shows the voice
    timbre: Timbre
    median_midi: float

    def best_tokens(self, num_frames: int) -> tuple[np.ndarray, np.ndarray]:
        best = _best_window(self.merit, num_frames)
        return self.semantic[best], self.codes[best]

    def save(self, path: Path) -> None:
        arrays = {"semantic": self.semantic, "codes": self.codes, "merit": self.merit}
        arrays |= {_TIMBRE + k: v for k, v in self.timbre.items()}
        write_tensors(path, "voice", arrays, {"median_midi": self.median_midi})

    @staticmethod
    def load(path: Path) -> "Voice":
        arrays, content = read_tensors(path, "voice")
        timbre = {name.removeprefix(_TIMBRE): array for name, array in arrays.items() if name.startswith(_TIMBRE)}
        return Voice(arrays["semantic"], arrays["codes"], arrays["merit"], timbre, content["median_midi"])


def hear_voice(samples: np.ndarray, tokenizers: Tokenizers, source: str) -> Voice:
    """From the recording's best 15 seconds."""
    if np.abs(samples).max() < _SILENT_PEAK:
        raise SvstkError(f"{source}: the prompt is silent. Give a few seconds of one person singing or speaking.")
    merit = _frame_merit(samples)
    window = _best_window(merit, _TIMBRE_SEC * FRAME_RATE)
    clip = Clip(samples[window.start * SAMPLES_PER_FRAME : window.stop * SAMPLES_PER_FRAME])
    f0_hz = clip.frames.f0_hz
    voiced_sec = np.mean(f0_hz > 0) * len(clip.samples) / SAMPLE_RATE
    if voiced_sec < _MIN_VOICED_SEC:
        raise SvstkError(
            f"{source}: the prompt holds only {voiced_sec:.2f} s of voice. "
            "Give a few seconds of one person singing or speaking."
        )
    timbre = tokenizers.acoustic.timbre([clip])
    semantic, codes = tokenizers.encode(clip, timbre)
    median_midi = float(np.median(hz_to_midi(f0_hz[f0_hz > 0])))
    return Voice(semantic, codes, merit[window][: len(semantic)].astype(np.float32), timbre, median_midi)


def _frame_merit(samples: np.ndarray) -> np.ndarray:
    """Per token frame: 1 for clear voice, less for quiet or clipped voice, 0 for none."""
    frames = np.pad(np.abs(samples), (0, -len(samples) % SAMPLES_PER_FRAME)).reshape(-1, SAMPLES_PER_FRAME)
    peaks = frames.max(axis=1)
    is_clipped = np.count_nonzero(frames > 0.995 * peaks.max(), axis=1) > 3
    clarity = np.minimum(peaks / (0.25 * np.percentile(peaks, 99) + 1e-9), 1.0)
    return (track_pitch(samples)[::2] > 0) * clarity * np.where(is_clipped, 0.3, 1.0)


def _best_window(merit: np.ndarray, length: int) -> slice:
    if len(merit) <= length:
        return slice(0, len(merit))
    totals = np.cumsum(np.pad(merit, (1, 0)))
    start = int(np.argmax(totals[length:] - totals[:-length]))
    return slice(start, start + length)
