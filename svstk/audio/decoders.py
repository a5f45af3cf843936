"""Audio files to samples, by FFmpeg (PyAV)."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from svstk.errors import SvstkError

READABLE_FORMATS = "WAV, FLAC, MP3, OGG, M4A or WebM"
# Playlists are left out, as they would make FFmpeg open other files and addresses.
_FFMPEG_OPTIONS = {
    "format_whitelist": "wav,w64,aiff,au,caf,flac,mp3,aac,ogg,mov,mp4,m4a,matroska,webm",
    "protocol_whitelist": "none",
    "probesize": "32768",  # by default, looking at a short clip takes five times as long as decoding it
}
_SEEKABLE = ("pcm_", "flac")  # codecs that can be sought to the sample. The others are decoded from their start
_MOST_BAD_PACKETS_IN_A_ROW = 2  # the tags between two joined MP3s make one or two


def decode_audio(path: Path, start_sec: float, duration_sec: float | None) -> tuple[np.ndarray, int]:
    """Returns [S, channels] float32 samples and their rate."""
    import av

    end_sec = np.inf if duration_sec is None else start_sec + duration_sec
    try:
        # FFmpeg does not take every file name in every locale.
        with (
            path.open("rb") as file,
            av.open(file, "r", options=_FFMPEG_OPTIONS, metadata_errors="ignore") as container,
        ):
            timed = list(_frames_between(container, start_sec, end_sec))
            if not timed:
                return np.zeros((0, 1), np.float32), 1
            channels, rate = _joined([frame for _, frame in timed])
    except (OSError, ValueError, IndexError, av.FFmpegError):
        raise SvstkError(f"{path}: not readable as audio, or damaged. Use a {READABLE_FORMATS} file.") from None
    channels = channels[max(round(start_sec * rate) - round(timed[0][0] * rate), 0) :]
    return channels if duration_sec is None else channels[: round(duration_sec * rate)], rate


def _frames_between(container: Any, start_sec: float, end_sec: float) -> Iterator[tuple[float, Any]]:
    """Each with the time of its start."""
    seeks = start_sec > 0 and container.streams.audio[0].codec_context.name.startswith(_SEEKABLE)
    if seeks:
        container.seek(int(min(start_sec * 1e6, container.duration or 0)))
    now_sec = 0.0
    for frame in _frames(container):
        frame_sec = frame.time if seeks else now_sec
        now_sec = frame_sec + frame.samples / frame.sample_rate
        if now_sec > start_sec:
            yield frame_sec, frame
        if now_sec > end_sec + 1e-3:
            return


def _frames(container: Any) -> Iterator[Any]:
    import av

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


def _joined(frames: list[Any]) -> tuple[np.ndarray, int]:
    """Files that were joined may differ in rate and in channels. The first one's rate holds."""
    import av

    rate = frames[0].sample_rate
    parts = []
    for (part_rate, *_), group in groupby(frames, lambda f: (f.sample_rate, f.layout.name, f.format.name)):
        as_float = av.AudioResampler("flt").resample
        part = np.concatenate([f.to_ndarray().reshape(f.samples, -1) for frame in group for f in as_float(frame)])
        parts.append(part if part_rate == rate else soxr.resample(part, part_rate, rate))
    if len({part.shape[1] for part in parts}) > 1:
        parts = [part.mean(axis=1, keepdims=True) for part in parts]
    return np.concatenate(parts), rate
