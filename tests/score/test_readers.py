import json
import random

import mido
import pytest

from svstk.common.resources import shipped
from svstk.errors import SvstkError
from svstk.score.inline import typed_score
from svstk.score.notes import ReadOptions, parse_pitch, pitch_name
from svstk.score.readers import read_score
from svstk.text.lyrics import pronounce
from tests.builders import REAL_DATA, midi_track, needs_real_data, write_midi

UST = """[#SETTING]
Tempo=60,00
[#0000]
Length=480
Lyric=R
NoteNum=60
[#0001]
Length=480
Lyric=- さ_C4
NoteNum=60
[#0002]
Length=960
Lyric=a く
NoteNum=62
Tempo=120
[#0003]
Length=480
Lyric=+
NoteNum=64
[#TRACKEND]
"""
USTX = """ustx_version: "0.6"
tempos: [{position: 0, bpm: 60}, {position: 960, bpm: 120}]
voice_parts:
- position: 480
  track_no: 0
  notes:
  - {position: 0, duration: 480, tone: 60, lyric: no}
  - {position: 480, duration: 960, tone: 62, lyric: on}
  - {position: 1440, duration: 480, tone: 64, lyric: +~}
"""
DS = {
    "offset": "0.5",
    "text": "SP 只 演 SP",
    "ph_seq": "SP zh ir y En SP",
    "ph_dur": None,
    "ph_num": "2 2 1 1",
    "note_seq": "rest C4 D4+12 E4 rest",
    "note_dur": "0.5 1 1 0.5 0.2",
    "note_slur": "0 0 0 1 0",
}
TIMES = [(1, 1, 60), (2, 1, 62), (3, 0.5, 64)]


def times(score):
    return [(round(n.onset_sec, 6), round(n.duration_sec, 6), n.pitch_midi) for n in score.notes]


def lyrics(score):
    return [note.lyric for note in score.notes]


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def test_pitch_names():
    assert {parse_pitch(name) for name in ("C#4", "Db4", "C♯4", "D♭4", "c#4", "C#4/Db4", "Ｃ＃４", "61")} == {61}
    assert [parse_pitch(pitch_name(pitch)) for pitch in range(12, 128)] == list(range(12, 128))
    assert [parse_pitch(name) for name in ("H4", "C", "128", "")] == [None] * 4


@pytest.mark.parametrize("encoding", ["shift_jis", "utf-8-sig", "utf-16"])
def test_ust(tmp_path, encoding):
    score = read_score(written(tmp_path / "a.UST", UST.replace("\n", "\r\n"), encoding))
    assert (times(score), lyrics(score)) == (TIMES, ["さ", "く", "-"])


def test_ustx_keeps_no_and_on_as_words(tmp_path):
    score = read_score(written(tmp_path / "a.ustx", USTX))
    assert (times(score), lyrics(score)) == (TIMES, ["no", "on", "-"])


def test_ds_is_pronounced_by_its_phonemes(tmp_path):
    score = read_score(written(tmp_path / "a.ds", json.dumps([DS | {"text": "SP 啊 啊 SP"}])))
    assert (times(score), lyrics(score)) == (TIMES, ["啊", "啊", "-"])
    assert [s.phonemes for own in pronounce(score).syllables for s in own] == [("zh_zh", "zh_iii"), ("zh_ian",)]


def test_ds_in_the_older_layout(tmp_path):
    older = {
        "ph_seq": "SP z i0 y E E",
        "note_seq": "rest C4 C4 D4 D4 E4",
        "note_dur_seq": "1 1 1 1 1 0.5",
        "is_slur_seq": "0 0 0 0 0 1",
    }
    score = read_score(written(tmp_path / "a.ds", json.dumps(older)))
    assert (times(score), lyrics(score)) == (TIMES, ["zi", "ye", "-"])


@pytest.mark.parametrize(
    "fault", [{"note_dur": "1 1"}, {"ph_num": "2 2 1"}, {"ph_dur": "0.1"}, {"note_slur": "0 0 0 0 0"}]
)
def test_ds_counts_that_disagree_name_the_phrase(tmp_path, fault):
    with pytest.raises(SvstkError, match="phrase 2: the counts disagree"):
        read_score(written(tmp_path / "a.ds", json.dumps([DS, DS | fault])))


@pytest.mark.parametrize(
    ("charset", "words"), [("utf-8", "美丽"), ("gbk", "茉莉花美丽"), ("big5", "茉莉花美麗"), ("shift_jis", "さくら")]
)
def test_midi_lyrics_in_any_encoding_with_a_tempo_change(tmp_path, charset, words):
    tempos = mido.MidiTrack(
        [mido.MetaMessage("set_tempo", tempo=1000000), mido.MetaMessage("set_tempo", tempo=500000, time=960)]
    )
    melody = midi_track([(1, 1, 60, words[0]), (2, 2, 62, words[1:]), (4, 1, 64, "+")])
    score = read_score(write_midi(tmp_path / "a.mid", tempos, melody, charset=charset))
    assert (times(score), lyrics(score)) == (TIMES, [words[0], words[1:], "-"])
    assert score.notes[2].place == "bar 2, note 1"


def test_midi_encoding_can_be_given(tmp_path):
    path = write_midi(tmp_path / "a.mid", midi_track([(0, 1, 60, "啊")]), charset="gbk")
    assert lyrics(read_score(path, ReadOptions(encoding="gbk"))) == ["啊"]


def test_karaoke_words_find_their_track_and_their_syllables(tmp_path):
    words = midi_track(
        [(n, 0, None, text) for n, text in enumerate(["@Title", "\\Twin", "kle", " lit", "tle", " star"])], kind="text"
    )
    piano = midi_track([(n / 2, 0.5, pitch, None) for n in range(12) for pitch in (72, 76)], "piano")
    melody = midi_track([(n, 1, 60 + n, None) for n in range(1, 6)], "flute", channel=1)
    score = read_score(write_midi(tmp_path / "a.kar", words, piano, melody))
    assert [(n.pitch_midi, n.lyric, n.word_continues) for n in score.notes] == [
        (61, "Twin", True), (62, "kle", False), (63, "lit", True), (64, "tle", False), (65, "star", False)
    ]  # fmt: skip


def test_overlapping_notes_are_cut_and_chords_give_their_top(tmp_path):
    score = read_score(write_midi(tmp_path / "a.mid", midi_track([(0, 3, 60, "a"), (2, 2, 55, "b"), (2, 2, 64, None)])))
    assert (times(score), lyrics(score)) == ([(0, 1, 60), (1, 1, 64)], ["a", "b"])
    assert "1 notes overlap" in score.remarks[-1]


def test_a_typed_score_in_seconds_or_beats():
    assert times(typed_score("rest C4，D4 64", "1 1 1 .5")) == times(typed_score("r C4 D4 E4", "2 2 2 1", 120)) == TIMES
    for notes, durations, message in [
        ("C4 H4", "1", '"H4"'),
        ("C4 D4 E4", "1 1", "3 entries"),
        ("C4", "-1", '"-1"'),
        ("r", "1", "no notes"),
    ]:
        with pytest.raises(SvstkError, match=message):
            typed_score(notes, durations)


@pytest.mark.parametrize("suffix", [".mid", ".musicxml", ".ust", ".ustx", ".ds"])
def test_a_damaged_file_gives_ordered_notes_or_a_message(tmp_path, suffix):
    midi = write_midi(tmp_path / "seed.mid", midi_track([(n, 1, 60 + n, "la") for n in range(5)])).read_bytes()
    texts = {
        ".ust": UST,
        ".ustx": USTX,
        ".ds": json.dumps([DS]),
        ".musicxml": (shipped("examples") / "sakura.musicxml").read_text("utf-8"),
    }
    original, rng, outcomes = midi if suffix == ".mid" else texts[suffix].encode(), random.Random(suffix), set()
    for _ in range(400):
        data = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            at = rng.choice(
                [n for n in (rng.randrange(len(data)) for _ in range(9)) if 48 <= data[n] < 58]
                or [rng.randrange(len(data))]
            )
            data[at : at + rng.choice([0, 1, 1, 4])] = rng.choice(
                [b"", b"0", b"-", b"9" * 30, b"nan", b"[", bytes([rng.randrange(256)])]
            )
        (tmp_path / f"a{suffix}").write_bytes(data)
        try:
            score = read_score(tmp_path / f"a{suffix}")
            pronounce(score)
        except SvstkError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert all(
                0 <= a.onset_sec < a.end_sec <= b.onset_sec + 1e-6
                for a, b in zip(score.notes, score.notes[1:], strict=False)
            )
    assert outcomes == {"read", "refused"}


@needs_real_data
@pytest.mark.parametrize(
    "names", [("midi/zh-GBK.mid", "midi/zh-UTF8.mid", "ustx/zh.ustx"), ("midi/ja-ShiftJIS.mid", "ustx/ja.ustx")]
)
def test_one_real_song_reads_the_same_in_each_format(names):
    first, *others = (read_score(REAL_DATA / "scores" / name) for name in names)
    assert all((times(score), lyrics(score)) == (times(first), lyrics(first)) for score in others)
