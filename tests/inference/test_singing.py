"""The bundled base, measured."""

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

from svstk import Singer, SvstkError
from svstk.audio.io import resample, write_audio
from svstk.audio.pitch import hz_to_midi, note_errors, track_pitch
from svstk.common.resources import shipped
from svstk.inference.model_dir import BUNDLED
from svstk.score.readers import read_score
from tests.builders import midi_track, write_midi
from tests.signals import tune

LINE = {"notes": "rest C4 E4 G4", "lyrics": "小星星"}


@pytest.fixture(scope="module")
def singer():
    return Singer()


def in_tune(song, notes):
    return np.mean(np.abs(note_errors(track_pitch(song.samples), notes)) < 0.5)


def band_db(samples, low, high):
    return 10 * np.log10(np.mean(sosfilt(butter(6, [low, high], "band", fs=24000, output="sos"), samples) ** 2) + 1e-14)


def test_the_base_is_small_and_carries_its_card():
    assert sum(path.stat().st_size for path in BUNDLED.iterdir()) < 30e6
    assert (BUNDLED / "MODEL_CARD.md").read_bytes() == (shipped("synthetic") / "TAKES_CARD.md").read_bytes()


@pytest.mark.parametrize("path", sorted(shipped("examples").glob("*.musicxml")), ids=lambda path: path.stem)
def test_each_example_is_in_tune_and_on_time(singer, path):
    song, notes = singer.sing(path), read_score(path).notes
    assert in_tune(song, [(note.onset_sec, note.end_sec, note.pitch_midi) for note in notes]) > 0.95
    assert 0 <= len(song.samples) / song.sample_rate - notes[-1].end_sec < 0.25
    assert (
        not song.samples[: max(round((notes[0].onset_sec - 0.9) * 24000), 0)].any() and np.abs(song.samples).max() < 1
    )


def test_the_seed_decides_the_audio(singer):
    first, again, other = (singer.sing(**LINE, seed=seed).samples for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_vowels_and_consonants_are_where_the_score_puts_them(singer):
    samples = singer.sing(notes="rest A3 A3 A3", durations="1", lyrics="sa yi wu").samples
    hiss, a, i, u = (
        samples[round(24000 * start) : round(24000 * end)]
        for start, end in ((0.88, 0.98), (1.3, 1.7), (2.3, 2.7), (3.3, 3.7))
    )
    assert band_db(hiss, 5000, 9000) > band_db(hiss, 150, 1500) + 10
    assert band_db(a, 900, 1600) > band_db(i, 900, 1600) + 10
    assert band_db(i, 2400, 3600) > band_db(u, 2400, 3600) + 10


def test_a_vowel_sounds_on_its_beat(singer):
    samples = singer.sing(notes="rest A3 C4 E4 C4 A3 C4", durations="0.5", lyrics="sa xi su sha xu se").samples
    power = np.convolve(sosfilt(butter(2, 900, fs=24000, output="sos"), samples) ** 2, np.ones(120), "same")
    lags = []
    for beat in range(12000, 84000, 12000):
        is_loud = power[beat - 1200 : beat + 1200] > 0.1 * np.median(power[beat + 1200 : beat + 4800])
        lags.append((is_loud.argmax() - 1200) / 24)
    assert abs(np.median(lags)) < 10  # ms


def test_a_long_note_has_vibrato_and_no_click_where_its_parts_meet(singer):
    samples = singer.sing(notes="A3", durations="35", lyrics="wu").samples
    contour = hz_to_midi(track_pitch(samples))[100:3400]
    spectrum = np.abs(np.fft.rfft(contour - contour.mean()))
    assert 4 < np.fft.rfftfreq(len(contour), 0.01)[spectrum.argmax()] < 8 and 0.1 < contour.std() < 0.5
    peaks = np.abs(np.diff(samples[24000:816001], 1)).reshape(-1, 480).max(axis=1)
    assert peaks.max() < 2.5 * np.median(peaks)


def test_three_hundred_short_notes_do_not_drift(singer):
    pitches = [60, 64, 67] * 100
    song = singer.sing(notes=" ".join(map(str, pitches)), durations="0.13", lyrics="啦" * 300)
    middles = [(0.13 * (n + 0.2), 0.13 * (n + 0.8), pitch) for n, pitch in enumerate(pitches)]
    assert in_tune(song, middles[-60:]) > 0.95


def test_ninety_seconds_with_no_rest_have_no_gap(singer):
    pitches = [57, 60, 64] * 60
    song = singer.sing(notes=" ".join(map(str, pitches)), durations="0.5", lyrics="妈咪啦" * 60)
    assert in_tune(song, [(0.5 * n, 0.5 * n + 0.4, pitch) for n, pitch in enumerate(pitches)]) > 0.98
    assert song.samples[4800 : 89 * 24000].reshape(-1, 1200).std(axis=1).min() > 0.005


def test_a_syllable_on_15_ms_is_reported_and_moves_nothing(singer):
    song = singer.sing(notes="C4 D4 G4", durations="0.5 0.015 0.5", lyrics="a zhuang a")
    assert in_tune(song, [(0, 0.4, 60), (0.515, 1.015, 67)]) == 1 and "under 40 ms" in song.remarks[0]


def test_a_first_note_at_five_minutes(singer, tmp_path):
    song = singer.sing(write_midi(tmp_path / "late.mid", midi_track([(600, 2, 62, "啊")])))
    assert not song.samples[: 299 * 24000].any() and song.samples[300 * 24000 :].std() > 0.03


@pytest.mark.parametrize(("pitches", "semitones"), [((43, 45, 47), -19), ((69, 71, 73), 7)])
def test_auto_moves_the_song_to_the_prompt(singer, tmp_path, pitches, semitones):
    write_audio(tmp_path / "me.flac", tune(pitches))
    song = singer.sing(**LINE, prompt=tmp_path / "me.flac", transpose="auto")
    assert song.semitones == semitones
    assert in_tune(song, [(0.5 * n, 0.5 * n + 0.5, pitch + semitones) for n, pitch in enumerate((60, 64, 67), 1)]) == 1


@pytest.mark.parametrize(("model", "least_db"), [("small-v2", 11), ("small", 6)])  # a network takes only a part
def test_the_prompts_colour_is_in_the_song(model, least_db, tmp_path):
    singer, brightness = Singer(model), []
    for prompt in (tune(), np.diff(tune())):  # a difference lifts 4 kHz 18 dB above 500 Hz
        write_audio(tmp_path / "me.wav", prompt)
        samples = singer.sing(notes="A3", durations="1", lyrics="a", prompt=tmp_path / "me.wav").samples
        brightness.append(band_db(samples, 3500, 4500) - band_db(samples, 400, 600))
    assert least_db < brightness[1] - brightness[0] < 25


@pytest.mark.parametrize("kind", ["8 kHz", "stereo at 48 kHz", "clipped", "late in ten minutes", "very quiet"])
def test_prompts_as_people_record_them(singer, tmp_path, kind):
    voice = tune(seconds=1)
    samples, rate = {
        "8 kHz": (resample(voice, 24000, 8000), 8000),
        "stereo at 48 kHz": (np.stack([resample(voice, 24000, 48000)] * 2, axis=1), 48000),
        "clipped": (np.clip(30 * voice, -1, 1), 24000),
        "late in ten minutes": (np.pad(voice, (595 * 24000, 24000)), 24000),
        "very quiet": (voice / 50, 24000),
    }[kind]
    soundfile.write(tmp_path / "me.wav", samples, rate)
    song = singer.sing(**LINE, prompt=tmp_path / "me.wav")
    assert in_tune(song, [(0.5 * n, 0.5 * n + 0.5, pitch) for n, pitch in enumerate((60, 64, 67), 1)]) == 1
    assert 0.04 < song.samples.std() < 0.12


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros(24000), "is silent"),
        (tune((60,), 0.2), "only 0.[12]"),
        (np.random.default_rng(0).normal(0, 0.1, 48000), "only 0."),
    ],
)
def test_prompts_with_no_voice_are_refused(singer, tmp_path, samples, message):
    write_audio(tmp_path / "me.wav", samples)
    with pytest.raises(SvstkError, match=f"me.wav: .*{message}"):
        singer.sing(**LINE, prompt=tmp_path / "me.wav")


def test_a_note_outside_the_range_is_named(singer):
    with pytest.raises(SvstkError, match="note 2: C8 is outside the model's range"):
        singer.sing(notes="C4 C8 C4", lyrics="啦啦啦")


def test_expression_scales_the_distance_from_the_written_notes(singer):
    pitches = [60, 65, 62, 67]
    written = np.repeat(pitches, 120)
    is_body = np.arange(480) % 120 // 8 % 14 > 0  # a change of note takes time, even without expression
    spreads = []
    for expression in (0, 1, 2):
        song = singer.sing(notes="60 65 62 67", durations="1.2", lyrics="妈妈来啦", expression=expression)
        spreads.append(np.abs(hz_to_midi(track_pitch(song.samples))[:480] - written)[is_body].mean())
    assert spreads[0] < 0.03 and 0.08 < spreads[1] < 0.7 * spreads[2]


@pytest.mark.parametrize(
    ("pitches", "lyrics"), [((36, 38, 43), "a la ma"), ((84, 86, 88), "a la ma"), ((57, 60, 64), "mm mm mm")]
)
def test_the_ends_of_the_range_and_a_hum_are_in_tune(singer, pitches, lyrics):
    song = singer.sing(notes=" ".join(map(str, pitches)), durations="0.8", lyrics=lyrics)
    assert in_tune(song, [(0.8 * n, 0.8 * n + 0.8, pitch) for n, pitch in enumerate(pitches)]) == 1
