"""Files as phones, browsers and pipes write them. PyAV encodes them here, without any header that needs a seek."""

import io

import av
import numpy as np
import pytest

from svstk.audio.io import audio_files, read_audio
from svstk.audio.pitch import hz_to_midi, track_pitch
from svstk.errors import SvstkError
from tests.signals import tune

PITCHES = [57, 60, 64]


class Pipe(io.BytesIO):
    def seekable(self):
        return False

    seek = None


def encoded(container, codec, *, rate=48000, stream=Pipe, **options):
    samples = tune(PITCHES, rate=rate)
    file = stream()
    with av.open(file, "w", format=container) as output:
        track = output.add_stream(codec, rate, layout="mono", options=options)
        frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        output.mux([*track.encode(frame), *track.encode(None)])
    return file.getvalue()


def pitches_at(samples, times_sec):
    return np.round(hz_to_midi(track_pitch(samples))[np.round(np.array(times_sec) * 100).astype(int)]).tolist()


@pytest.mark.parametrize(
    ("name", "container", "codec", "stream"),
    [
        ("memo.m4a", "ipod", "aac", io.BytesIO),
        ("memo.webm", "webm", "libopus", Pipe),
        ("piped.flac", "flac", "flac", Pipe),
        ("piped.wav", "wav", "pcm_s16le", Pipe),
        ("misnamed.wav", "webm", "libopus", Pipe),
    ],
)
def test_a_container_gives_the_whole_tune(tmp_path, name, container, codec, stream):
    (tmp_path / name).write_bytes(encoded(container, codec, stream=stream))
    samples = read_audio(*audio_files(tmp_path).values())
    assert len(samples) / 24000 == pytest.approx(1.5, abs=0.05) and samples.std() == pytest.approx(0.1, rel=0.1)
    assert pitches_at(samples, [0.25, 0.75, 1.25]) == PITCHES
    part = read_audio(tmp_path / name, start_sec=0.6, duration_sec=0.3)
    assert len(part) == 7200 and pitches_at(part, [0.15]) == [60]


def test_a_variable_rate_mp3_without_a_header_is_read_to_its_end(tmp_path):
    loud = encoded("mp3", "libmp3lame", b="320k")
    (tmp_path / "vbr.mp3").write_bytes(loud + encoded("mp3", "libmp3lame", b="32k"))
    assert len(read_audio(tmp_path / "vbr.mp3")) / 24000 == pytest.approx(3.0, abs=0.15)


@pytest.mark.parametrize(("container", "codec", "rate"), [("mp3", "libmp3lame", 44100), ("ogg", "libopus", 48000)])
def test_two_joined_files_are_both_read(tmp_path, container, codec, rate):
    parts = [encoded(container, codec, rate=part_rate, stream=io.BytesIO) for part_rate in (48000, rate)]
    (tmp_path / "joined").write_bytes(b"".join(parts))
    assert pitches_at(read_audio(tmp_path / "joined"), np.arange(0.3, 3, 0.5)) == PITCHES * 2


def test_a_playlist_is_not_followed(tmp_path):
    (tmp_path / "a.mp3").write_bytes(encoded("mp3", "libmp3lame"))
    (tmp_path / "list.m4a").write_text("ffconcat version 1.0\nfile a.mp3\n", "utf-8")
    with pytest.raises(SvstkError, match="list.m4a: not readable as audio"):
        read_audio(tmp_path / "list.m4a")
