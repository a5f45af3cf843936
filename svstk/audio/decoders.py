"""Audio files to samples: by libsndfile where it reads the whole file, and by FFmpeg (PyAV) where it does not."""

import mmap
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile
import soxr

from svstk.errors import SvstkError

READABLE_FORMATS = "WAV, FLAC, MP3, OGG, M4A or WebM"
# Playlists are left out, as they would make FFmpeg open other files and addresses.
_FFMPEG_OPTIONS = {
    "format_whitelist": "wav,w64,aiff,caf,flac,mp3,aac,ogg,mov,mp4,m4a,matroska,webm",
    "protocol_whitelist": "none",
}
_UNKNOWN_LENGTH = 1 << 40  # libsndfile gives a streamed file a huge number of frames
_OGG_STREAM_START = b"OggS\x00\x02"
_MOST_BAD_PACKETS_IN_A_ROW = 2  # the tags between two joined MP3s make one or two


def decode_audio(path: Path, start_sec: float, duration_sec: float | None) -> tuple[np.ndarray, int]:
    """Returns [S, channels] float32 samples and their rate."""
    try:
        with path.open("rb") as stream:  # neither library takes every file name in every locale
            return _with_libsndfile(stream, start_sec, duration_sec) or _with_ffmpeg(stream, start_sec, duration_sec)
    except (OSError, ValueError):
        raise SvstkError(f"{path}: not readable as audio, or damaged. Use a {READABLE_FORMATS} file.") from None


def _with_libsndfile(stream: BinaryIO, start_sec: float, duration_sec: float | None) -> tuple[np.ndarray, int] | None:
    """None for the files that it cannot open, or that it would cut short without a word."""
    start = stream.read(3)
    stream.seek(0)
    if start == b"ID3" or start[:1] == b"\xff" or (start == b"Ogg" and _is_chained_ogg(stream)):
        return None
    try:
        with soundfile.SoundFile(stream) as file:
            if file.format == "MP3" or not 0 < file.frames < _UNKNOWN_LENGTH:
                return None
            if start_sec:
                file.seek(min(round(start_sec * file.samplerate), file.frames))
            num_samples = -1 if duration_sec is None else round(duration_sec * file.samplerate)
            return file.read(num_samples, "float32", always_2d=True), file.samplerate
    except soundfile.LibsndfileError:
        return None


def _is_chained_ogg(stream: BinaryIO) -> bool:
    with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return data.find(_OGG_STREAM_START, 1) > 0


def _with_ffmpeg(stream: BinaryIO, start_sec: float, duration_sec: float | None) -> tuple[np.ndarray, int]:
    import av

    stream.seek(0)
    end_sec = np.inf if duration_sec is None else start_sec + duration_sec
    pieces = []
    now_sec = 0.0
    first_sec = 0.0
    try:
        with av.open(stream, "r", options=_FFMPEG_OPTIONS, metadata_errors="ignore") as container:
            for frame in _frames(container):
                now_sec += frame.samples / frame.sample_rate
                if now_sec <= start_sec:
                    first_sec = now_sec
                    continue
                pieces.append((frame.sample_rate, _as_float(frame)))
                if now_sec >= end_sec:
                    break
    except av.FFmpegError as error:
        raise ValueError from error
    if not pieces:
        return np.zeros((0, 1), np.float32), 1
    channels, rate = _joined(pieces)
    channels = channels[round((start_sec - first_sec) * rate) :]
    return channels if duration_sec is None else channels[: round(duration_sec * rate)], rate


def _frames(container: Any) -> Iterator[Any]:
    import av

    if not container.streams.audio:
        raise ValueError
    tolerated = _MOST_BAD_PACKETS_IN_A_ROW if container.format.name == "mp3" else 0
    num_bad = 0
    for packet in container.demux(container.streams.audio[0]):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            num_bad += 1
            if num_bad > tolerated:
                raise
            continue
        num_bad = 0
        yield from frames


def _as_float(frame: Any) -> np.ndarray:
    """[S, channels] from a frame of any sample format."""
    array = frame.to_ndarray()
    array = array.T if frame.format.is_planar else array.reshape(frame.samples, -1)
    if array.dtype.kind == "f":
        return array.astype(np.float32)
    full_scale = 2.0 ** (8 * array.itemsize - 1)
    zero = full_scale if array.dtype.kind == "u" else 0.0
    return ((array - zero) / full_scale).astype(np.float32)


def _joined(pieces: list[tuple[int, np.ndarray]]) -> tuple[np.ndarray, int]:
    """Files that were joined may differ in rate and in channels. The first one's rate holds."""
    rate = pieces[0][0]
    parts = []
    for (part_rate, _), group in groupby(pieces, lambda piece: (piece[0], piece[1].shape[1])):
        part = np.concatenate([channels for _, channels in group])
        parts.append(part if part_rate == rate else soxr.resample(part, part_rate, rate))
    if len({part.shape[1] for part in parts}) > 1:
        parts = [part.mean(axis=1, keepdims=True) for part in parts]
    return np.concatenate(parts), rate
