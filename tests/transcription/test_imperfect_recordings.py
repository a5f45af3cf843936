"""A click, an offset, a wide vibrato or a band."""

import numpy as np
import pytest

from svstk import Singer
from svstk.audio.cleaning import cleaned
from svstk.audio.io import read_audio, write_audio
from svstk.editing.editor import Editor
from svstk.transcription.transcribe import transcribe
from tests.signals import FORMANTS, hz, tune
from tests.songs import LYRICS, TRUE_NOTES


def with_click(samples):
    spoiled = samples.copy()
    spoiled[2400:2448] = 0.95 * (-1) ** np.arange(48)
    return spoiled


def with_offset(samples):
    return samples + 0.02


def with_band(samples):
    times = np.arange(len(samples)) / 24000
    chord = sum(np.sin(2 * np.pi * hz(pitch) * k * times) / k for pitch in (43, 50, 58) for k in (1, 2, 3))
    return samples + 0.4 * samples.std() * chord / chord.std()


@pytest.fixture
def quiet(sung, tmp_path):
    write_audio(tmp_path / "quiet.wav", 0.15 * read_audio(sung))
    return tmp_path / "quiet.wav"


@pytest.mark.parametrize("spoil", [with_click, with_offset])
def test_the_notes_and_the_voice_are_those_of_the_clean_file(quiet, tmp_path, spoil):
    write_audio(tmp_path / "spoiled.wav", spoil(read_audio(quiet)))
    notes = transcribe(tmp_path / "spoiled.wav", lyrics=LYRICS).notes
    assert [note.pitch_midi for note in notes] == [pitch for _, _, pitch in TRUE_NOTES]
    clean_onsets = [note.onset_sec for note in transcribe(quiet, lyrics=LYRICS).notes]
    assert [note.onset_sec for note in notes] == pytest.approx(clean_onsets, abs=0.021)
    songs = [Singer().sing(notes="C4", lyrics="啊", prompt=path) for path in (quiet, tmp_path / "spoiled.wav")]
    spectra = [np.log(np.abs(np.fft.rfft(song.samples))[:4000].reshape(20, -1).mean(axis=1)) for song in songs]
    assert np.abs(spectra[0] - spectra[1]).max() < 0.25


def test_clean_singing_and_short_loud_syllables_are_left_alone():
    staccato = np.concatenate([0.2 * tune(), 2 * tune([60], 0.07), 0.2 * tune()])
    assert cleaned(staccato) is staccato


@pytest.mark.parametrize(("rate_hz", "delay_sec"), [(5.5, 0.0), (6.5, 0.3)])
def test_a_vibrato_of_150_cents_leaves_the_notes_where_they_are(tmp_path, rate_hz, delay_sec):
    times, pitches, notes = np.arange(28800) / 24000, [60, 62, 64, 65], []
    for pitch in pitches:
        f0_hz = hz(pitch + 1.5 * np.clip((times - delay_sec) / 0.1, 0, 1) * np.sin(2 * np.pi * rate_hz * times))
        harmonics = f0_hz * np.arange(1, 20)[:, None]
        gains = sum(1 / (1 + ((harmonics - formant) / 200) ** 2) for formant in FORMANTS["a"]) + 100 / harmonics
        wave = (gains * np.sin(2 * np.pi * np.cumsum(harmonics, axis=1) / 24000)).sum(axis=0)
        notes.append(0.1 * wave / wave.std() * np.clip(np.minimum(times, 1.2 - times) / 0.02, 0, 1))
    write_audio(tmp_path / "wide.wav", np.concatenate(notes))
    heard = transcribe(tmp_path / "wide.wav")
    assert [note.pitch_midi for note in heard.notes] == pitches and not heard.remarks


def test_a_band_is_named_wherever_a_recording_is_read(quiet, tmp_path):
    band = tmp_path / "band.wav"
    write_audio(band, with_band(read_audio(quiet)))
    for path in (quiet, band):
        edited = Editor().edit(quiet, LYRICS, prompt=path)
        for result in (transcribe(path), edited, Singer().sing(notes="C4", lyrics="啊", prompt=path)):
            assert any("accompaniment" in remark for remark in result.remarks) == (path == band)
