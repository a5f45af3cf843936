"""A spectrogram under the written and the sung pitch, as in the paper's Fig. 5."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import spectrogram

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import STEP_SEC, LabelledNote, hz_to_midi, track_pitch
from svstk.score.notes import pitch_name

_MEL_HZ = 700 * np.expm1(np.linspace(0, np.log1p(10000 / 700), 160))
_TICKS_HZ = (250, 500, 1000, 2000, 4000, 8000)
_ROW_SEC = 15.0
_MAX_ROWS = 40


def plot_singing(
    samples: np.ndarray,
    notes: Sequence[LabelledNote] = (),
    reference_hz: np.ndarray | None = None,
    *,
    image_format: str = "png",
) -> bytes:
    """Draws [S] samples. The score (or [T] `reference_hz`) is blue and the sung pitch red. A song is drawn in rows."""
    total_sec = len(samples) / SAMPLE_RATE
    num_rows = min(int(np.ceil(total_sec / _ROW_SEC)), _MAX_ROWS)
    row_sec = total_sec / num_rows
    sung = _as_line(track_pitch(samples))
    pitches = [note[2] for note in notes] or (np.nanpercentile(sung, [2, 98]) if np.isfinite(sung).any() else [60])
    low = int(min(pitches)) - 4
    high = int(max(pitches)) + 4
    figure = Figure(figsize=(min(max(2.4 * row_sec, 7), 14), 2.8 * num_rows), layout="constrained")
    for row, axes in enumerate(figure.subplots(num_rows, squeeze=False)[:, 0]):
        start = row * row_sec
        end = (row + 1) * row_sec
        image = _mel_db(samples[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)] / (np.abs(samples).max() + 1e-9))
        axes.imshow(
            image,
            origin="lower",
            aspect="auto",
            extent=(start, end, 0, len(_MEL_HZ)),
            vmin=-95,
            vmax=-15,
            cmap="gray_r",
        )
        axes.set_yticks(np.searchsorted(_MEL_HZ, _TICKS_HZ), [f"{hz / 1000:g}" for hz in _TICKS_HZ])
        axes.set(ylabel="kHz", xlabel="seconds" if row == num_rows - 1 else None)
        overlay = axes.twinx()
        for onset, offset, pitch, label in (note for note in notes if note[1] > start and note[0] < end):
            overlay.plot([onset, offset], [pitch, pitch], color="#0072f5", linewidth=3, solid_capstyle="butt")
            if label and onset >= start:
                overlay.axvline(onset, color="#0072f5", linestyle="--", linewidth=0.6)
                overlay.text(onset, high + 0.2, label, fontsize=8, parse_math=False, in_layout=True)
        frames = slice(round(start / STEP_SEC), round(end / STEP_SEC))
        times = np.arange(len(sung)) * STEP_SEC
        if reference_hz is not None:
            overlay.plot(np.arange(len(reference_hz)) * STEP_SEC, _as_line(reference_hz), color="#0072f5", linewidth=2)
        overlay.plot(times[frames], sung[frames], color="#ff2020", linewidth=1.3)
        ticks = range(low + 1, high, max((high - low) // 7, 1))
        overlay.set(xlim=(start, end), ylim=(low, high), yticks=ticks, yticklabels=[pitch_name(tick) for tick in ticks])
    buffer = io.BytesIO()
    figure.savefig(buffer, format=image_format, dpi=90)
    return buffer.getvalue()


def _as_line(f0_hz: np.ndarray) -> np.ndarray:
    return np.where(f0_hz > 0, hz_to_midi(f0_hz), np.nan)


def _mel_db(samples: np.ndarray) -> np.ndarray:
    hop = max(120, min(len(samples) // 1400, 768))
    hz, _, power = spectrogram(np.pad(samples, 384), SAMPLE_RATE, "hann", 768, 768 - hop, 2048, scaling="spectrum")
    return 10 * np.log10(power[np.searchsorted(hz, _MEL_HZ)] + 1e-12)
