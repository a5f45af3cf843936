"""Which notes and words belong to a voice."""

import mido
import pytest

from svstk.errors import SvstkError
from svstk.score.notes import ReadOptions
from svstk.score.readers import read_score, read_voices
from svstk.text.lyrics import pronounce
from tests.scores import BACKWARD, in_voice, note, rows, words, write_hymn, write_musicxml, write_ust, write_ustx


def test_four_voices_on_two_staves_all_get_the_words(tmp_path):
    voices = read_voices(write_hymn(tmp_path / "hymn.musicxml"), ReadOptions())
    found = [(voice.name, voice.notes[0].pitch_midi, words(voice)) for voice in voices]
    assert found == [
        (name, pitch, "holylight") for name, pitch in {"Soprano": 72, "Alto": 64, "Tenor": 55, "Bass": 48}.items()
    ]
    assert read_score(tmp_path / "hymn.musicxml", ReadOptions(part="alto")).notes == voices[1].notes


def test_a_voice_with_its_own_rhythm_takes_each_word_where_it_meets_it(tmp_path):
    top = [note("G", 1, "a") + note("G", 1, "b") + note("G", 2, "c")]
    low = [note("C", 2) + note("D", 1) + note("E", 1)]
    piano = [note("C", 1) * 4]
    path = write_musicxml(tmp_path / "song.xml", top, low, piano, names=("Soprano", "Alto", "Piano"))
    soprano, alto = read_voices(path, ReadOptions())
    assert [each.lyric for each in alto.notes] == ["a b", "c", "-"] and '3 "Piano"' in soprano.remarks[0]


def test_a_verse_may_have_its_own_rhythm_in_a_second_voice(read):
    first = in_voice(1, note("C", 1, "a"), note("D", 1, "b"), note("E", 2, "c", "z"))
    second = in_voice(2, note("C", 1.5, "", "x"), note("D", 0.5, "", "y"))
    score = read([first + second + BACKWARD])
    assert words(score) == "abcxyz" and [each.onset_sec for each in score.notes] == [0, 0.5, 1, 2, 2.75, 3]


def test_an_overlong_bar_in_another_part_does_not_delay_the_singer(read):
    score = read([note("C", 4, "a"), note("D", 4, "b")], [note("C", 5), note("C", 4)])
    assert score.notes[1].onset_sec == 2 and any("bar 1" in remark for remark in score.remarks)


def test_a_chord_may_open_with_a_cue_note(read):
    chord = note("A", 2, extra="<cue/>") + note("F", 2, "a", extra="<chord/>")
    assert rows(read([chord + note("E", 2, "b")])) == [(0, 1, 65, "a"), (1, 1, 64, "b")]


def test_a_muted_track_is_not_the_one_to_sing(tmp_path):
    path = write_ustx(tmp_path / "song.ustx", list("あああ"), list("いう"), tracks=[{"mute": True}, {"mute": False}])
    assert words(read_score(path)) == "いう" and len(read_voices(path, ReadOptions())) == 1


def track(pitches=(), texts=(), kind="lyrics"):
    """Quarter notes; or for each quarter, its texts."""
    events = [
        mido.Message(name, note=pitch, time=time)
        for pitch in pitches
        for name, time in (("note_on", 0), ("note_off", 480))
    ]
    for index, group in enumerate(texts):
        events += [mido.MetaMessage(kind, text=text, time=480 * (index > 0 and not n)) for n, text in enumerate(group)]
    return mido.MidiTrack(events)


def saved(path, *tracks):
    mido.MidiFile(tracks=list(tracks), ticks_per_beat=480).save(path)
    return path


def test_the_karaoke_melody_is_not_the_bass(tmp_path):
    texts = [[f"{word} "] for word in ("we", "go", "home", "now")]
    path = saved(tmp_path / "song.kar", track(texts=texts, kind="text"), track([36, 38, 36, 38]), track([67, 69, 71]))
    assert [each.pitch_midi for each in read_score(path).notes] == [67, 69, 71]


def test_doubled_events_labels_and_tags_are_not_sung(tmp_path):
    texts = [["{@LATIN}", "A", "we"], ["go", "go"], ["{#Title=x}home"]]
    assert words(read_score(saved(tmp_path / "song.mid", track(texts=texts), track([60, 62, 64])))) == "wegohome"


def test_a_makers_own_chunk_and_a_wrong_key_signature_do_no_harm(tmp_path):
    events = mido.MidiTrack([mido.MetaMessage("key_signature", key="C"), *track([60, 62])])
    data = saved(tmp_path / "song.mid", events).read_bytes().replace(b"\xff\x59\x02\x00", b"\xff\x59\x02\x30")
    (tmp_path / "song.mid").write_bytes(data.replace(b"MTrk", b"XFIH\0\0\0\2abMTrk"))
    assert [each.pitch_midi for each in read_score(tmp_path / "song.mid").notes] == [60, 62]


def test_a_vocaloid_sequence_is_named(tmp_path):
    with pytest.raises(SvstkError, match="VOCALOID"):
        read_score(saved(tmp_path / "song.mid", track(texts=[["DM:0000:[Common]"]], kind="text")))


@pytest.mark.parametrize(
    "aliases",
    [
        ["- yu", "u me", "e da", "a ki"],
        ["ゆ", "u m", "め", "e d", "だ", "き", "i R"],
        ["y u", "m e", "d a", "k i"],
        ["ゆ強", "め_G4", "だ囁A3", "き↑", "息"],
        ["br", "ゆ", "め", "た[だ]", "き"],
    ],
    ids=["VCV in romaji", "CVVC", "spaced", "suffixes", "a breath and a hint"],
)
def test_a_voicebanks_aliases_are_read_as_their_moras(tmp_path, aliases):
    syllables = pronounce(read_score(write_ust(tmp_path / "song.ust", *aliases))).syllables
    assert [name for group in syllables for each in group for name in each.phonemes] == [
        f"ja_{name}" for name in "yumedaki"
    ]


def test_a_chinese_character_is_no_breath(tmp_path):
    assert words(read_score(write_ustx(tmp_path / "song.ustx", list("吸引休息")))) == "吸引休息"
