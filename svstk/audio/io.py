"""Audio files in, mono samples at the working rate out."""

import io
from pathlib import Path

import numpy as np
import soundfile
import soxr

from svstk.audio.decoders import READABLE_FORMATS, decode_audio
from svstk.common.storage import write_bytes
from svstk.errors import SvstkError

SAMPLE_RATE = 24000
WRITABLE_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg")
AUDIO_SUFFIXES = (*WRITABLE_SUFFIXES, ".m4a", ".webm", ".opus", ".oga", ".aac", ".aiff", ".aif", ".caf")


def read_channels(path: Path, *, start_sec: float = 0.0, duration_sec: float | None = None) -> tuple[np.ndarray, int]:
    """Returns [S, channels] float32 samples at the file's rate, and that rate."""
    if not path.is_file():
        raise SvstkError(f"{path}: no such audio file. Check the path.")
    channels, rate = decode_audio(path, start_sec, duration_sec)
    if not len(channels):
        raise SvstkError(f"{path}: holds no samples. Export the audio again.")
    if not np.isfinite(channels).all():
        raise SvstkError(f"{path}: holds samples that are not numbers. Export the audio again.")
    return channels, rate


def read_native(path: Path, *, start_sec: float = 0.0, duration_sec: float | None = None) -> tuple[np.ndarray, int]:
    """Returns [S] mono float32 samples at the file's rate, and that rate."""
    channels, rate = read_channels(path, start_sec=start_sec, duration_sec=duration_sec)
    return to_mono(channels), rate


def to_mono(channels: np.ndarray) -> np.ndarray:
    """[S, channels] to [S]."""
    mixed = channels.mean(axis=1)
    loudest = channels[:, np.square(channels).sum(axis=0).argmax()]
    # Channels of opposite polarity would cancel.
    return mixed if np.square(mixed).sum() >= 0.01 * np.square(loudest).sum() else loudest.copy()


def sample_format(path: Path) -> str:
    """The least of PCM_16, PCM_24 and FLOAT that holds what `read_channels` reads from the file."""
    try:
        with path.open("rb") as stream:
            subtype = soundfile.info(stream).subtype
    except soundfile.LibsndfileError:  # only FFmpeg reads it
        return "FLOAT"
    return {"PCM_S8": "PCM_16", "PCM_U8": "PCM_16", "PCM_16": "PCM_16", "PCM_24": "PCM_24"}.get(subtype, "FLOAT")


def read_audio(path: Path, *, start_sec: float = 0.0, duration_sec: float | None = None) -> np.ndarray:
    """Returns [S] mono float32 samples at SAMPLE_RATE."""
    samples, rate = read_native(path, start_sec=start_sec, duration_sec=duration_sec)
    return resample(samples, rate, SAMPLE_RATE)


def resample(samples: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    """[S] samples to [S * new_rate / rate]."""
    return samples if rate == new_rate else soxr.resample(samples, rate, new_rate)


def encode_audio(samples: np.ndarray, suffix: str, rate: int = SAMPLE_RATE) -> bytes:
    """[S] samples as the bytes of a file of this suffix."""
    return _encoded(samples, suffix, rate).getvalue()


def _encoded(samples: np.ndarray, suffix: str, rate: int, subtype: str | None = None) -> io.BytesIO:
    buffer = io.BytesIO()
    kind = suffix.lstrip(".").upper()
    subtype = {"WAV": subtype, "FLAC": "PCM_24" if subtype == "FLOAT" else subtype}.get(kind)
    limit = np.inf if subtype == "FLOAT" else 1.0
    with soundfile.SoundFile(
        buffer, "w", rate, samples.shape[1] if samples.ndim > 1 else 1, subtype, format=kind
    ) as file:
        for start in range(0, len(samples), rate):  # libsndfile's Vorbis encoder overflows its stack on long writes
            file.write(np.clip(samples[start : start + rate], -limit, limit))
    return buffer


def check_audio_suffix(path: Path) -> None:
    if path.suffix.lower() not in WRITABLE_SUFFIXES:
        raise SvstkError(f"{path}: cannot write this type of file. End the name in {', '.join(WRITABLE_SUFFIXES)}.")


def write_audio(path: Path, samples: np.ndarray, rate: int = SAMPLE_RATE, subtype: str | None = None) -> None:
    """Writes [S] or [S, channels] samples. The suffix chooses the format; WAV and FLAC are 16-bit, or of `subtype`."""
    check_audio_suffix(path)
    try:
        encoded = _encoded(samples, path.suffix, rate, subtype)
    except soundfile.LibsndfileError:
        channels = f" in {samples.shape[1]} channels" if samples.ndim > 1 else ""
        raise SvstkError(f"{path}: this format cannot hold {rate} Hz{channels}. End the name in .wav.") from None
    write_bytes(path, encoded.getbuffer())


def audio_files(folder: Path) -> dict[str, Path]:
    """The folder's audio files by name without suffix, in any letter case. Of two formats, the first listed wins."""
    found = [
        path
        for path in (folder.iterdir() if folder.is_dir() else ())
        if path.suffix.lower() in AUDIO_SUFFIXES and not path.name.startswith(".")
    ]
    found.sort(key=lambda path: (path.stem, -AUDIO_SUFFIXES.index(path.suffix.lower())))
    return {path.stem: path for path in found}


def required_audio_files(folder: Path) -> dict[str, Path]:
    if not (files := audio_files(folder)):
        raise SvstkError(f"{folder}: not a folder with {READABLE_FORMATS} files in it. Check the path.")
    return files
