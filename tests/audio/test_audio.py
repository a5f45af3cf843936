import numpy as np
import pytest
import soundfile

from svstk.audio.io import read_audio, write_audio
from svstk.audio.pitch import hz_to_midi, track_pitch
from svstk.audio.vocoder import synthesize
from svstk.audio.world import BAND_HZ, WorldFrames, analyze
from svstk.errors import SvstkError
from tests.signals import tune, vowel


@pytest.mark.parametrize("pitch", [38, 57, 72, 84])
def test_pitch_is_tracked_from_d2_to_c6(pitch):
    assert np.abs(hz_to_midi(track_pitch(vowel(pitch, 0.5)))[5:-5] - pitch).max() < 0.05


def test_pitch_frames_lie_on_the_ten_millisecond_grid():
    track = hz_to_midi(track_pitch(np.concatenate([np.zeros(12000), vowel(60, 0.5), np.zeros(12000)])))
    assert len(track) == 150
    assert np.flatnonzero(track).mean() == pytest.approx(75, abs=1)


@pytest.mark.parametrize("suffix", [".wav", ".FLAC", ".mp3", ".ogg"])
def test_every_format_reads_back_at_the_working_rate(tmp_path, suffix):
    write_audio(tmp_path / f"歌 1{suffix}", vowel(60, 1.0, rate=44100), 44100)
    samples = read_audio(tmp_path / f"歌 1{suffix}")
    assert len(samples) == pytest.approx(24000, abs=1500)
    assert np.median(hz_to_midi(track_pitch(samples))) == pytest.approx(60, abs=0.05)


def test_stereo_of_opposite_polarity_does_not_cancel(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.stack([tune(), -tune()], axis=1), 24000)
    assert read_audio(tmp_path / "a.wav").std() == pytest.approx(tune().std(), rel=0.01)


@pytest.mark.parametrize("content", [b"", b"not audio at all"])
def test_what_is_not_audio_is_refused(tmp_path, content):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(SvstkError, match="a.wav: not readable as audio"):
        read_audio(tmp_path / "a.wav")


@pytest.mark.parametrize("f0_hz", [0.0, 110.0, 880.0])
def test_a_flat_envelope_gives_its_power_whether_voiced_or_not(f0_hz):
    samples = synthesize(WorldFrames(np.full(100, f0_hz), np.full((100, 80), -20.0), np.full((100, 3), -20.0)))
    assert len(samples) == 24000
    assert samples.std() == pytest.approx(0.1, rel=0.06)


@pytest.mark.parametrize("f0_hz", [520.0, 700.0, 1040.0])
def test_a_note_above_the_first_formant_keeps_that_formants_power(f0_hz):
    power = np.exp(-0.5 * ((BAND_HZ - 280) / 70) ** 2) + 1e-4
    envelope_db = np.tile(10 * np.log10(power), (100, 1))
    samples = synthesize(WorldFrames(np.full(100, f0_hz), envelope_db, np.full((100, 3), -20.0)))
    assert samples.var() == pytest.approx(70 * np.sqrt(2 * np.pi) / 12000, rel=0.1)


def test_resynthesis_keeps_each_harmonic():
    original = vowel(57, 1.0)  # 220 Hz, so the harmonics fall on bins
    before, after = (
        np.abs(np.fft.rfft(x[6000:18000] * np.hanning(12000)))[110:1600:110]
        for x in (original, synthesize(analyze(original)))
    )
    assert np.abs(20 * np.log10(after / before)).max() < 3
