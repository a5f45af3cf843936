"""Marks are heard, choirs are sung, and the result reaches a musician."""

import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import parselmouth
import pytest
import soundfile

from svstk import Singer, SvstkError, inspect_score
from svstk.audio.backing import Backing
from svstk.audio.io import write_audio
from svstk.audio.mixing import mix
from svstk.cli.delivery import names_in_folder
from svstk.inference.model_dir import BASES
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
    late = singer.sing(**LINE, backing=tmp_path / "band.flac", backing_offset=2)
    assert "goes on alone" in late.remarks[0]
    assert pitch_of(late.samples[:, 0], [3.25], 44100) == pytest.approx([64], abs=0.7)
    assert "cut off" in singer.sing(**LINE, backing=tmp_path / "band.flac", backing_offset=-1).remarks[0]


def test_bars_and_speed_choose_a_stretch_and_its_pace(tmp_path):
    held = note("F", 4, "moon")
    path = write_musicxml(
        tmp_path / "song.xml", [note("C", 4, "the") + BACKWARD, held, note("D", 2) + note("E", 2, "is")]
    )
    notes = inspect_score(path, bars="3", speed=0.5)["notes"]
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


def test_a_backing_keeps_its_key_and_its_time_at_another_speed(tmp_path):
    times = np.arange(6 * 16000) / 16000
    beeps = 0.3 * np.sin(2 * np.pi * 220 * times) * (times % 1 < 0.2)
    soundfile.write(tmp_path / "band.wav", np.column_stack([beeps, beeps]), 16000)
    soundfile.write(tmp_path / "low.wav", tune((49, 50, 51)), 24000)
    held = note("C", 4, "la", extra="<notations><fermata/></notations>")
    path = write_musicxml(tmp_path / "song.xml", [held, note("C", 1, "la") + note(None, 3)])
    options = {"backing": tmp_path / "band.wav", "backing_offset": 1, "prompt": tmp_path / "low.wav"}
    song = singer.sing(path, speed=0.8, transpose="auto", **options)
    [voice] = song.stems.values()
    band = song.samples[:, 0] - voice
    assert song.semitones == -12 and len(band) == 7.5 * 16000
    is_loud = np.abs(band).reshape(-1, 80).max(axis=1) > 0.1
    assert np.flatnonzero(np.diff(is_loud.astype(int)) > 0)[1:] / 200 == pytest.approx(np.arange(1, 6) / 0.8, abs=0.04)
    assert pitch_of(band, [2.6], 16000) == pytest.approx(57, abs=0.1)
    assert np.flatnonzero(np.abs(voice) > 0.02)[-1] / 16000 == pytest.approx((1 + 2.5) / 0.8, abs=0.15)


def test_a_choir_needs_no_copy_of_a_long_backing_for_each_voice():
    backing = Backing("band", np.zeros((2_000_000, 2), dtype=np.float32), 8000, 0.0, 1.0)
    voices = {str(number): np.full(8000, 0.1, dtype=np.float32) for number in range(8)}
    tracemalloc.start()
    mixed = mix(voices, backing=backing)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < backing.channels.nbytes / 2 and len(mixed.stems["7"]) == 2_000_000


def test_a_tracks_volume_a_silent_curve_and_a_quarter_tone_are_heard(tmp_path):
    silent = {"notes": ["あ", "あ"], "curves": [{"abbr": "dyn", "xs": [950, 960, 1920], "ys": [0, -240, -240]}]}
    path = write_ustx(tmp_path / "song.ustx", silent, ["あ", "あ"], tracks=[{}, {"volume": -12}])
    lead, back = singer.sing(path, part="all", expression=0).stems.values()
    assert level_db(lead, 0.2, 0.7) - level_db(back, 0.2, 0.7) == pytest.approx(12, abs=1.5)
    assert np.abs(lead[round(1.1 * 24000) :]).max() < 2**-16
    path = write_musicxml(tmp_path / "song.xml", [note("E", 4, "la").replace("</step>", "</step><alter>-0.5</alter>")])
    assert np.median(pitch_of(singer.sing(path).samples, np.arange(0.2, 1.8, 0.01))) == pytest.approx(63.5, abs=0.2)


def test_a_name_that_svstk_chose_replaces_only_its_own_unchanged_singing(tmp_path):
    scores = [write_ustx(tmp_path / f"{name}.ustx", ["あ"]) for name in ("memo", "other")]
    for _ in range(2):
        assert svstk("sing", *scores, "-o", tmp_path).returncode == 0
    edited = (tmp_path / "memo.wav").read_bytes()[:-2] + b"\x01\x02"
    (tmp_path / "memo.wav").write_bytes(edited)
    assert_refused(svstk("sing", *scores, "-o", tmp_path), "memo.wav", "did not write")
    assert (tmp_path / "memo.wav").read_bytes() == edited
    assert_refused(svstk("sing", scores[1], "-o", tmp_path / "1-Voice.wav", "--stems", tmp_path), "a stem too")


def test_no_two_scores_get_one_name():
    scores = ["x/a.mid", "y/a.mid", "a.mid-1.xml", "é.mid", "e\u0301.xml"]
    assert names_in_folder(list(map(Path, scores))) == ["a.mid-2", "a.mid-3", "a.mid-1", "é.mid", "e\u0301.xml"]


def test_new_stems_take_the_place_of_earlier_ones_and_of_nothing_else(tmp_path):
    singer.sing(write_hymn(tmp_path / "hymn.xml"), part="all").save_stems(tmp_path / "stems")
    soundfile.write(tmp_path / "stems/5-mine.wav", np.zeros(99), 8000)
    song = singer.sing(**LINE, prompt=tmp_path / "stems/2-Alto.wav")
    song.save_stems(tmp_path / "stems")
    assert sorted(path.name for path in tmp_path.glob("stems/*")) == ["1-Voice.wav", "2-Alto.wav", "5-mine.wav"]
    (tmp_path / "stems/5-mine.wav").replace(tmp_path / "stems/1-Voice.wav")
    with pytest.raises(SvstkError, match="1-Voice.wav: svstk did not write"):
        song.save_stems(tmp_path / "stems")


@pytest.mark.parametrize("name", ["tokenizer", "voice", "s2a_full"])
@pytest.mark.parametrize("byte", [b"\xff", b"\x7c"], ids=["no numbers", "endless"])
def test_a_model_with_damaged_weights_is_refused(tmp_path, name, byte):
    path = shutil.copytree(BASES["small-v1"], tmp_path / "model") / f"{name}.safetensors"
    data = path.read_bytes()
    start = 8 + int.from_bytes(data[:8], "little")
    path.write_bytes(data[:start] + (b"\0" + byte if name == "s2a_full" else 2 * byte) * ((len(data) - start) // 2))
    with pytest.raises(SvstkError, match=f"{name}.safetensors: damaged"):
        Singer(tmp_path / "model").sing(**LINE)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0])
def test_audio_that_is_no_sound_is_never_written(tmp_path, value):
    with pytest.raises(SvstkError, match="not written"):
        write_audio(tmp_path / "a.wav", np.concatenate([tune(), np.full(12000, value)]))
    assert not list(tmp_path.iterdir())
