"""Marks are heard, choirs are sung, and the result reaches a musician."""

import signal
import subprocess
import sys

import numpy as np
import parselmouth
import pytest
import soundfile

from svstk import Singer, SvstkError
from svstk.inference.frontend import ScoreRequest, describe
from tests.builders import assert_refused, svstk
from tests.scores import BACKWARD, dynamic, note, write_hymn, write_musicxml, write_ustx
from tests.signals import tune

singer = Singer()
LINE = {"notes": "rest 60 64", "lyrics": "la la"}


def pitch_of(samples, times, rate=24000):
    track = parselmouth.Sound(samples.astype(float), rate).to_pitch_ac(0.005, 65, pitch_ceiling=1100)
    return 69 + 12 * np.log2(np.array([track.get_value_at_time(time) for time in times]) / 440)


def level_db(samples, start_sec=0, end_sec=99):
    return 20 * np.log10(samples[round(24000 * start_sec) : round(24000 * end_sec)].std())


def test_a_drawn_pitch_is_followed_unless_plain(tmp_path):
    curve = {"abbr": "pitd", "xs": [0, 480, 960, 1920], "ys": [0, 150, -150, 100]}
    path = write_ustx(tmp_path / "song.ustx", {"notes": ["あ", "+"], "curves": [curve]})
    times = np.arange(0.1, 1.9, 0.02)
    drawn = 60 + np.interp(960 * times, curve["xs"], curve["ys"]) / 100
    assert np.abs(pitch_of(singer.sing(path).samples, times) - drawn).max() < 0.25
    assert np.abs(pitch_of(singer.sing(path, plain=True, expression=0).samples, times) - 60).max() < 0.25


@pytest.mark.parametrize("model", [None, "small-v1"])
def test_fortissimo_is_louder_than_pianissimo(tmp_path, model):
    path = write_musicxml(tmp_path / "song.xml", [dynamic(name) + note("G", 4, "la") for name in ("pp", "ff")])
    for plain, least, most in ((False, 12, 21), (True, -4, 4)):
        samples = Singer(model).sing(path, plain=plain).samples
        assert least < level_db(samples, 2.2, 3.7) - level_db(samples, 0.2, 1.7) < most


def test_a_hymn_gives_four_stems_that_add_up_to_it(tmp_path):
    song = singer.sing(write_hymn(tmp_path / "hymn.xml"), part="all")
    assert list(song.stems) == ["Soprano", "Alto", "Tenor", "Bass"]
    pitches = [np.nanmedian(pitch_of(stem, np.arange(2.2, 3.4, 0.02))) for stem in song.stems.values()]
    assert pitches == pytest.approx([72, 64, 55, 48], abs=0.4)
    assert np.allclose(sum(song.stems.values()), song.samples, atol=1e-6)


def test_a_rehearsal_mix_has_one_voice_in_front(tmp_path):
    song = singer.sing(write_hymn(tmp_path / "hymn.xml"), forward="tenor")
    weights = np.linalg.lstsq(np.column_stack(list(song.stems.values())), song.samples)[0]
    assert weights[2] > 3 * max(weights[[0, 1, 3]]) and weights.min() > 0.1
    with pytest.raises(SvstkError, match='4 "Bass"'):
        singer.sing(tmp_path / "hymn.xml", forward="descant")


def test_a_part_may_have_its_own_prompt(tmp_path):
    soundfile.write(tmp_path / "low=1.wav", tune((45, 48, 50), tract=0.85), 24000)
    hymn = write_hymn(tmp_path / "hymn.xml")
    result = svstk("sing", hymn, "--part", "all", "--prompt", "bass=low=1.wav", "--stems", "stems", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    stems = [soundfile.read(path)[0] for path in sorted(tmp_path.glob("stems/*"))]
    own = singer.sing(hymn, part="all").stems.values()
    assert [np.corrcoef(a, b)[0, 1] > 0.99 for a, b in zip(stems, own, strict=True)] == [True, True, True, False]


def test_a_mix_has_the_backings_shape_and_does_not_clip(tmp_path):
    times = np.arange(3 * 44100) / 44100
    backing = 0.99 * np.sin(2 * np.pi * times[:, None] * [100, 150])
    soundfile.write(tmp_path / "band.flac", backing, 44100, "PCM_24")
    song = singer.sing(**LINE, backing=tmp_path / "band.flac", backing_offset=1, backing_gain=-1)
    assert song.sample_rate == 44100 and song.samples.shape == backing.shape and np.abs(song.samples).max() < 1
    voice = song.stems["Voice"]
    rest = song.samples - voice[:, None]
    assert np.allclose(rest, backing * rest.max() / backing.max(), atol=1e-4) and "clip" in song.remarks[-1]
    assert pitch_of(voice, [1.75, 2.25], 44100) == pytest.approx([60, 64], abs=0.7) and not voice[:44100].any()
    assert "cut off" in singer.sing(**LINE, backing=tmp_path / "band.flac", backing_offset=2).remarks[0]


def test_bars_and_speed_choose_a_stretch_and_its_pace(tmp_path):
    held = note("F", 4, "moon")
    path = write_musicxml(
        tmp_path / "song.xml", [note("C", 4, "the") + BACKWARD, held, note("D", 2) + note("E", 2, "is")]
    )
    notes = describe(ScoreRequest(path, bars="3", speed=0.5))["notes"]
    found = [(each["onset_sec"], each["duration_sec"], each["phonemes"][0]) for each in notes]
    assert found == [(0, 2, "en_uw"), (2, 2, "en_ih")]
    assert len(singer.sing(path, bars="2-", speed=2).samples) / 24000 == pytest.approx(2.2, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bars": "2-9"}, "bars 1 to 2"),
        ({"bars": "x"}, "9-16"),
        ({"speed": float("nan")}, "--speed"),
        ({"backing_gain": -3}, "--backing AUDIO"),
        ({"prompt": {"alto": "a.wav"}}, "--part all"),
        ({"dictionary": {"a": 1}}, "dictionary"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(SvstkError, match=message):
        singer.sing(write_hymn(tmp_path / "hymn.xml"), **options)


def test_several_scores_go_to_a_folder_and_a_bad_one_stops_no_other(tmp_path):
    (tmp_path / "bad.xml").write_text("<")
    scores = [tmp_path / "bad.xml", write_hymn(tmp_path / "a.xml"), write_ustx(tmp_path / "a.ustx", ["あ"])]
    result = svstk("sing", *scores, "-o", tmp_path / "out")
    assert_refused(result, "bad.xml")
    assert sorted(path.name for path in tmp_path.glob("out/*")) == ["a.ustx.wav", "a.xml.wav"]
    assert result.stdout.splitlines()[-1].startswith("took ")
    assert_refused(svstk("sing", *scores, "-o", tmp_path / "one.wav"), "folder")


@pytest.mark.slow
def test_watching_sings_each_save_and_outlives_a_bad_one(tmp_path):
    path = write_ustx(tmp_path / "song.ustx", ["あ"])
    command = [sys.executable, "-m", "svstk", "sing", path, "--watch", "-o", tmp_path / "out.wav"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8", preexec_fn=_hear_ctrl_c) as process:

        def seconds_sung():
            assert any("waiting" in line for line in process.stderr)
            return round(soundfile.info(tmp_path / "out.wav").duration)

        try:
            assert seconds_sung() == 1
            path.write_text("broken")
            assert seconds_sung() == 1
            write_ustx(path, ["あ", "い"])
            assert seconds_sung() == 2
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def _hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits ignoring it
