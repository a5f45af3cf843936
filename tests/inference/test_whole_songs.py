"""The accompaniment, the count-in, added voices, the mixer, rehearsal sets and saved scores."""

import numpy as np
import pytest
import soundfile
import yaml

from svstk import Edit, Singer, SvstkError, inspect_score, reporting_progress
from svstk.audio.soundfont import read_soundfont
from svstk.score.harmony import harmonised
from svstk.score.inline import typed_score
from svstk.score.readers import read_score
from tests.builders import assert_refused, svstk
from tests.scores import BACKWARD, note, write_hymn, write_musicxml, write_ustx
from tests.signals import hz

singer = Singer()
LINE = {"notes": "C4 E4 G4", "lyrics": "la la la"}


def strongest_midi(samples, start_sec, end_sec, rate=24000):
    stretch = samples[round(rate * start_sec) : round(rate * end_sec)]
    frequency = np.abs(np.fft.rfft(stretch * np.hanning(len(stretch)), rate)).argmax()
    return 69 + 12 * np.log2(frequency / 440)


def attacks(samples, rate=24000):
    """The times at which the level over 10 ms leaps."""
    levels = np.abs(samples[: len(samples) // (rate // 100) * (rate // 100)]).reshape(-1, rate // 100).max(axis=1)
    before = np.pad(levels, (3, 0))
    leaps = np.flatnonzero((levels > 0.2 * levels.max()) & (levels > 3 * np.maximum(before[:-3], before[1:-2])))
    return leaps[np.diff(leaps, prepend=-99) > 10] / 100


def level_db(samples):
    return 20 * np.log10(samples.std() + 1e-9)


@pytest.fixture
def art_song(tmp_path):
    """The piano has a short note on each downbeat. The first bar has a fermata, and is repeated."""
    held = note("E", 2, "sing", "play", extra="<notations><fermata/></notations>")
    voice = [note("C", 2, "we", "they") + held + BACKWARD, note("G", 4, "now")]
    piano = [note(step, 0.5, octave=5) + note("", 3.5) for step in "AD"]
    return write_musicxml(tmp_path / "song.xml", voice, piano, names=("Voice", "Piano"))


@pytest.mark.parametrize(
    ("options", "times", "first_midi"),
    [
        ({}, [0, 3, 6], 81),
        ({"speed": 0.8, "transpose": -10}, [0, 3.75, 7.5], 83),
        ({"bars": "2", "count_in": 1, "rate": 48000}, [2], 74),
    ],
)
def test_the_piano_is_in_time_and_in_the_key(art_song, options, times, first_midi):
    song = singer.sing(art_song, accompaniment=True, **options)
    piano, rate = song.stems["Accompaniment"], song.sample_rate
    assert attacks(piano, rate) == pytest.approx(times, abs=0.025)
    assert strongest_midi(piano, times[0], times[0] + 0.25, rate) == pytest.approx(first_midi, abs=0.15)
    after_clicks = round(rate * times[0])
    assert (song.stems["Voice"] + piano)[after_clicks:] == pytest.approx(song.samples[after_clicks:], abs=1e-6)


def test_without_the_option_there_is_no_piano_and_without_a_piano_the_other_voices_play(art_song, tmp_path):
    assert list(singer.sing(art_song).stems) == ["Voice"]
    song = singer.sing(write_hymn(tmp_path / "hymn.xml"), accompaniment=True)
    spectrum = np.abs(np.fft.rfft(song.stems["Accompaniment"][:24000]))
    assert all(spectrum[round(hz(midi)) - 2 :][:5].max() > 0.15 * spectrum.max() for midi in (48, 55, 64))
    assert "a piano plays the other voices" in " ".join(song.remarks)


def test_a_soundfont_of_ones_own_is_used_or_refused(art_song, tmp_path):
    font = bytearray(read_soundfont(None))
    size = int.from_bytes(font[(start := font.index(b"smpl") + 8) - 4 : start], "little")
    font[start : start + size] = bytes(size)  # all its samples are silence
    (tmp_path / "own.sf2").write_bytes(font)
    assert not singer.sing(art_song, soundfont=tmp_path / "own.sf2").stems["Accompaniment"].any()
    for name, data in (("cut.sf2", font[:5000]), ("text.sf2", b"text")):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(SvstkError, match=f"{name}: .*SoundFont"):
            singer.sing(art_song, soundfont=tmp_path / name)


def test_a_projects_backing_track_is_played_at_its_place(tmp_path):
    clicks = np.zeros((44100 * 3, 2))
    clicks[44100:44500] = clicks[88200:88600] = np.sin(np.arange(400))[:, None]
    (tmp_path / "audio").mkdir()
    soundfile.write(band := tmp_path / "audio/band.wav", clicks, 44100)
    path = write_ustx(tmp_path / "song.ustx", ["あ"])
    waves = [{"relative_path": "audio\\band.wav", "track_no": 1, "position": 960, "skip_ms": 500}]
    path.write_text(path.read_text("utf-8") + yaml.safe_dump({"wave_parts": waves}), "utf-8")
    song = singer.sing(path, accompaniment=True)
    assert song.samples.shape[1] == 2 and attacks(song.stems["Accompaniment"][:, 0], 44100) == pytest.approx([1.5, 2.5])
    assert "--accompaniment plays" in " ".join(singer.sing(path).remarks)
    with pytest.raises(SvstkError, match="backing track, which would be overwritten"):
        song.save(band)
    band.unlink()
    with pytest.raises(SvstkError, match="band.wav is missing"):
        singer.sing(path, accompaniment=True)


@pytest.mark.parametrize(
    ("music", "times", "accents"),
    [
        ("M:3/4\nQ:1/4=60\nK:C\nC3|C3|C3|", range(6), [0, 3]),
        ("M:3/4\nQ:1/4=60\nK:C\nC|C3|C3|", range(6), [1, 4]),  # a pickup
        ("M:6/8\nQ:3/8=60\nK:C\nC3|C3|C3|", range(4), [0, 2]),
    ],
)
def test_the_count_in_keeps_the_metre_and_delays_the_song(tmp_path, music, times, accents):
    (path := tmp_path / "a.abc").write_text(f"X:1\nL:1/4\n{music}", "utf-8")
    song = singer.sing(path, count_in=2, bars="1").samples if len(times) == 4 else singer.sing(path, count_in=2).samples
    clicks, rest = np.split(song, [24000 * len(times)])
    assert attacks(clicks) == pytest.approx(list(times))
    assert [time for time in times if strongest_midi(clicks, time, time + 0.05) > 87] == accents
    assert np.array_equal(rest, singer.sing(path, bars="1" if len(times) == 4 else None).samples)


@pytest.mark.parametrize(
    ("tune", "interval", "expected"),
    [
        ("C4 D4 E4 F4 G4 A4 B4 C5", 3, [64, 65, 67, 69, 71, 72, 74, 76]),
        ("D4 E4 F#4 G4 A4 C#5 D5", -3, [59, 61, 62, 64, 66, 69, 71]),
        ("F4 G4 A4 Bb4 C5 F4", -6, [57, 58, 60, 62, 64, 57]),
        ("C4 C4 E4 F4 F#4 G4 Bb4 B4 C5", 8, [72, 72, 76, 77, 78, 79, 82, 83, 84]),
    ],
)
def test_a_harmony_stays_in_the_key(tune, interval, expected):
    assert [each.pitch_midi for each in harmonised(typed_score(tune), interval).notes] == expected


def test_a_harmony_follows_the_written_key_and_its_changes(tmp_path):
    (path := tmp_path / "a.abc").write_text("X:1\nL:1/4\nM:2/4\nK:G\nD G|[K:F] D G|[K:C] G ^F|", "utf-8")
    assert [each.pitch_midi for each in harmonised(read_score(path), 3).notes] == [66, 71, 65, 70, 71, 69]


def test_added_voices_are_sung_and_have_stems():
    song = singer.sing(**LINE, harmony=["+3", -8], double=True, transpose=2)
    assert list(song.stems) == ["Voice", "Harmony +3", "Harmony -8", "Voice double"]
    assert [round(np.median(song.pitch(name, 0.6, 0.9))) for name in song.stems] == [66, 69, 54, 66]
    assert abs(np.corrcoef(song.stems["Voice"], song.stems["Voice double"])[0, 1]) < 0.5
    assert len({path.name.partition("-")[2] for path in song.stem_paths(".")}) == 4


def test_gain_pan_spread_and_reverb(tmp_path):
    hymn = write_hymn(tmp_path / "hymn.xml")
    plain = singer.sing(hymn, part="all")
    song = singer.sing(hymn, part="all", gain={"alto": -6}, pan={"all": -1, "bass": 1})
    assert level_db(plain.stems["Alto"]) - level_db(song.stems["Alto"]) == pytest.approx(6, abs=0.01)
    assert song.samples[:, 1] == pytest.approx(np.sqrt(2) * song.stems["Bass"], abs=1e-5)
    left, right = singer.sing(hymn, part="all", spread=True).samples.T
    leanings = [np.dot(left - right, stem) / np.dot(stem, stem) for stem in plain.stems.values()]
    assert leanings == sorted(leanings, reverse=True) and leanings[0] > 0.3 > -0.3 > leanings[-1]
    wet = singer.sing(hymn, part="all", reverb=True).samples
    assert level_db(plain.samples) - level_db(wet[: len(plain.samples)] - plain.samples) == pytest.approx(12, abs=4)
    assert level_db(wet[len(plain.samples) :][:4000]) > -70 > level_db(wet[-2000:])


def test_a_treble_tune_goes_to_a_mans_octave_and_that_is_suggested(tmp_path):
    singer.sing(notes="A2 B2 A2", lyrics="la la la").save(him := tmp_path / "him.wav")
    treble = {"notes": "E4 G4 B4", "lyrics": "la la la", "prompt": him}
    assert "--transpose octave" in " ".join(singer.sing(**treble).remarks)
    moved = singer.sing(**treble, transpose="octave")
    assert moved.semitones == -12 and "--transpose" not in " ".join(moved.remarks)
    assert "--transpose" not in " ".join(singer.sing(notes="C3", lyrics="la", prompt=him).remarks)


def test_one_command_writes_a_rehearsal_set(tmp_path):
    hymn = write_hymn(tmp_path / "hymn.xml")
    result = svstk("sing", hymn, "--rehearsal", tmp_path / "set", "--stems", tmp_path / "set")
    assert result.returncode == 0, result.stderr
    files = {path.stem: soundfile.read(path)[0] for path in (tmp_path / "set").iterdir()}
    voices = ["1-Soprano", "2-Alto", "3-Tenor", "4-Bass"]
    stems = np.stack([files[name] for name in voices], axis=1)

    def weights(name):
        return np.linalg.lstsq(stems, files[name])[0]

    assert len(files) == 13 and weights("0-all") == pytest.approx(np.ones(4), abs=0.01)
    for own, name in zip(np.eye(4), voices, strict=True):
        assert weights(f"{name}-left-out") == pytest.approx(1 - own, abs=0.01)
        assert weights(f"{name}-forward") == pytest.approx(2 * (0.2 + 0.8 * own), abs=0.01)
    assert_refused(svstk("sing", "--notes", "C4", "--rehearsal", tmp_path / "solo"), "more than one voice")


@pytest.mark.parametrize("suffix", [".musicxml", ".mid", ".ustx"])
def test_a_saved_score_holds_what_was_sung(art_song, tmp_path, suffix):
    song = singer.sing(art_song, lyrics="beautiful day again now", harmony=3, transpose=2, speed=2, accompaniment=True)
    song.save_score(saved := tmp_path / f"saved{suffix}")
    sung = inspect_score(art_song, lyrics="beautiful day again now", speed=2)["notes"]
    read = inspect_score(saved, part="all")
    assert [each["part"] for each in read["notes"]] == ["Voice"] * 7 + ["Harmony +3"] * 7
    for before, after in zip(sung, read["notes"], strict=False):
        assert (after["pitch_midi"], after["phonemes"]) == (before["pitch_midi"] + 2, before["phonemes"])
        assert after["onset_sec"] == pytest.approx(before["onset_sec"], abs=0.002)
    assert [bar["onset_sec"] for bar in read["bars"]][:3] == pytest.approx([0, 1.5, 3], abs=0.002)
    assert read["instruments"] == ["Piano"] * (suffix == ".mid")


def test_saving_loses_neither_the_score_nor_an_earlier_correction(art_song, tmp_path):
    written = art_song.read_bytes()
    assert_refused(svstk("sing", art_song, "--save-score", art_song), "would be overwritten")
    with pytest.raises(SvstkError, match="would be overwritten"):
        singer.sing(art_song).save_score(art_song)
    (earlier := tmp_path / "mine.xml").write_text("corrected by hand", "utf-8")
    singer.sing(art_song).save_score(earlier)
    assert (
        art_song.read_bytes() == written and (tmp_path / "mine.xml.previous").read_text("utf-8") == "corrected by hand"
    )


def test_edits_change_their_notes_and_a_longer_note_shortens_the_next():
    edits = [Edit(1, quarters=1.5), Edit(2, pitch_midi=65), Edit(3, lyric="read[red]"), Edit(2, quarters=9)]
    notes = inspect_score(notes="C4 E4 G4", tempo=60, edits=edits)["notes"]
    assert [(n["onset_sec"], n["duration_sec"], n["pitch_midi"], n["written"]) for n in notes] == [
        (0, 1.5, 60, "la"), (1.5, 1.375, 65, "la"), (2.875, 0.125, 67, "read[red]")
    ]  # fmt: skip


def test_notes_without_lyrics_are_sung_on_la_and_progress_is_reported(tmp_path):
    assert np.array_equal(singer.sing(notes=LINE["notes"]).samples, singer.sing(**LINE).samples)
    reports = []
    with reporting_progress(lambda *report: reports.append(report)):
        singer.sing(**LINE, double=True)
    assert [done for title, done, total in reports if (title, total) == ("voices", 2)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"harmony": "third"}, "--harmony third"),
        ({"harmony": 1}, "--harmony 1"),
        ({"count_in": 99}, "--count-in 99"),
        ({"gain": {"tuba": 1}}, 'no voice "tuba"'),
        ({"gain": {"all": float("nan")}}, "--gain all=nan"),
        ({"pan": {"voice": 2}}, "--pan voice=2"),
        ({"edits": [{"note": 1}]}, "edits: expected"),
    ],
)
def test_bad_values_are_named(options, message):
    with pytest.raises(SvstkError, match=message):
        singer.sing(**LINE, **options)
