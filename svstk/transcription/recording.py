"""A sung recording, read and analysed. Nothing here needs torch."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from svstk.audio.accompaniment import accompaniment_remarks
from svstk.audio.cleaning import cleaned
from svstk.audio.io import SAMPLE_RATE, read_audio
from svstk.audio.pitch import (
    CEILING_HZ,
    STEP_SEC,
    hz_to_midi,
    singer_range,
    track_pitch,
    without_hiss,
    without_subharmonics,
)
from svstk.audio.vibrato import without_vibrato
from svstk.audio.world import HOP, WorldFrames, analyze
from svstk.codecs.base import SAMPLES_PER_FRAME, AnalysedClip, Clip
from svstk.common.console import track
from svstk.errors import SvstkError

MAX_RECORDING_SEC = 15 * 60
_MIN_VOICED_SEC = 0.15
_SILENT_PEAK = 1e-3
_PIECE = 3000  # analysis frames
_OVERLAP = 20  # analysis frames
_SURE_TUNING = 0.3
_TUNING_SEC = 3.0


@dataclass(frozen=True)
class Recording:
    source: str
    samples: np.ndarray
    frames: WorldFrames  # two for each token frame
    remarks: tuple[str, ...] = ()

    @staticmethod
    def read(path: Path) -> "Recording":
        samples = read_audio(path, duration_sec=MAX_RECORDING_SEC + 1)
        if len(samples) > MAX_RECORDING_SEC * SAMPLE_RATE:
            raise SvstkError(f"{path}: longer than the limit of {MAX_RECORDING_SEC // 60} minutes. Cut it into songs.")
        return Recording.of(samples, str(path))

    @staticmethod
    def of(samples: np.ndarray, source: str) -> "Recording":
        """Of [S] samples."""
        samples = cleaned(samples)
        if np.abs(samples).max() < _SILENT_PEAK:
            raise SvstkError(f"{source}: the recording is silent. Give one voice singing, without accompaniment.")
        frames = _analysed(np.pad(samples, (0, -len(samples) % SAMPLES_PER_FRAME)))
        if np.count_nonzero(frames.f0_hz) * STEP_SEC < _MIN_VOICED_SEC:
            raise SvstkError(f"{source}: no singing is heard in it. Give one voice singing, without accompaniment.")
        return Recording(source, samples, frames, tuple(accompaniment_remarks(samples, source)))

    def __len__(self) -> int:
        """In token frames."""
        return len(self.frames) // 2

    def clip(self, part: slice) -> Clip:
        clip = AnalysedClip(self.frames[2 * part.start : 2 * part.stop])
        samples = self.samples[part.start * SAMPLES_PER_FRAME : part.stop * SAMPLES_PER_FRAME]
        clip.samples = np.pad(samples, (0, len(clip.frames) * HOP - len(samples)))
        return clip

    def tuning(self) -> float:
        """How far the held notes lie above A = 440 Hz, in semitones; 0 where they do not agree."""
        pitch = hz_to_midi(without_vibrato(self.frames.f0_hz))
        held = pitch[4:][(pitch[4:] > 0) & (np.abs(pitch[4:] - pitch[:-4]) < 0.2)]
        agreement = np.exp(2j * np.pi * held).sum() / (len(held) + 0.1 * _TUNING_SEC / STEP_SEC)
        return float(np.angle(agreement) / (2 * np.pi)) if abs(agreement) > _SURE_TUNING else 0.0

    def steadied(self) -> "Recording":
        """The analysis without vibrato, whose crests would be heard as notes. The samples stay."""
        return replace(self, frames=replace(self.frames, f0_hz=without_vibrato(self.frames.f0_hz)))

    def moved(self, semitones: float) -> "Recording":
        """The analysis at another pitch. The samples stay."""
        return replace(self, frames=replace(self.frames, f0_hz=self.frames.f0_hz * 2 ** (semitones / 12)))


def _analysed(samples: np.ndarray) -> WorldFrames:
    """In pieces, as the full spectra of a song would take gigabytes."""
    starts = range(0, len(samples) // HOP, _PIECE)
    pieces = []
    limits = singer_range(track_pitch(samples))
    for start in track(starts, "analyse", len(starts)) if len(starts) > 1 else starts:
        first = max(start - _OVERLAP, 0)
        piece = samples[first * HOP : (start + _PIECE + _OVERLAP) * HOP]
        f0_hz = without_subharmonics(piece, without_hiss(piece, track_pitch(piece, **limits)))
        f0_hz[f0_hz > limits.get("ceiling_hz", CEILING_HZ)] = 0  # a whistle, first read an octave low
        pieces.append(analyze(piece, f0_hz)[start - first :][:_PIECE])
    return WorldFrames.join(pieces)
