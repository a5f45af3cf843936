"""What scores and projects say in less usual ways is sung as it is written. A quarter lasts half a second."""

import json
import zipfile

import pytest

from svstk import inspect_score
from svstk.errors import SvstkError
from svstk.score.notes import SILENT_DB, ReadOptions
from svstk.score.readers import read_score, read_voices
from tests.scores import (
    BACKWARD,
    FORWARD,
    direction,
    document,
    ending,
    in_voice,
    note,
    rows,
    said,
    words,
    write_musicxml,
    write_ust,
    write_ustx,
)


def phonemes(path, **options):
    return [" ".join(each["phonemes"]) for each in inspect_score(path, **options)["notes"]]


def onsets(score):
    return [row[0] for row in rows(score)]


def grace(step, attributes="", extra=""):
    return f"<note><grace {attributes}/><pitch><step>{step}</step><octave>4</octave></pitch>{extra}</note>"


def test_an_archive_whose_container_is_not_valid_xml_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.mxl", "w") as archive:
        archive.writestr("META-INF/container.xml", "<container><rootfile full-path='Tom & Ann's.xml'/></container>")
        archive.writestr("another.xml", document([note("D", 4, "no")]))
        archive.writestr("Tom & Ann's.xml", document([note("C", 4, "yes")]))
    assert words(read_score(tmp_path / "a.mxl")) == "yes"


def test_a_pass_that_no_ending_names_takes_the_ending_before(read):
    bars = [
        FORWARD + note("C", 4, "a", "b", "c"),
        ending(1, note("D", 4, "x")) + BACKWARD,
        ending(3, note("E", 4, "z")),
    ]
    assert words(read(bars)) == "axbxcz"


def test_a_jump_out_of_the_first_ending_comes_back_to_the_second(read):
    bars = [note("C", 4, "a"), ending(1, note("D", 4, "x") + said("D.C.")), ending(2, note("E", 4, "z"))]
    assert words(read(bars)) == "axaz"


@pytest.mark.parametrize(
    ("text", "bpm"), [("Andante ♩ = 60", 60), ("(q. = c. 40)", 60), ("80 BPM", 80), ("M.M. 48", 48)]
)
def test_a_metronome_mark_in_words_sets_the_tempo(read, text, bpm):
    assert onsets(read([said(text) + note(), note()]))[1] == 4 * 60 / bpm


def test_the_tempo_to_be_played_wins_over_words_and_tempo_primo_brings_it_back(read):
    opening = said("♩ = 100") + '<sound tempo="240"/>'
    bars = [opening + note(), '<sound tempo="60"/>' + note(), said("Tempo I") + note(), said("meno mosso") + note()]
    score = read(bars)
    assert onsets(score) == [0, 1, 5, 6] and "meno mosso" in score.remarks[0]


def test_a_stated_swing_wins_over_the_word(read):
    swing = direction("<words>Swing</words>", "<sound><swing><first>3</first><second>2</second></swing></sound>")
    assert onsets(read([swing + note("C", 0.5) + note("D", 0.5) + note("E", 3)])) == [0, 0.3, 0.5]


def test_lyrics_and_notes_for_some_passes_only(read):
    first = note("C", 2, "late", "soon").replace('number="1"', 'time-only="2"').replace('number="2"', 'time-only="1"')
    second = note("D", 2, "now", "now").replace("<note>", '<note time-only="2">')
    assert rows(read([first + second + BACKWARD])) == [(0, 1, 60, "soon"), (2, 1, 60, "late"), (3, 1, 62, "now")]


def test_a_second_voice_may_divide_a_note_for_one_verse(read):
    main = in_voice(1, note("C", 2, "a", "b"), note("D", 2, "c", "d"))
    score = read([main + in_voice(2, note("C", 1), note("C", 1, "", "x")) + BACKWARD])
    assert (words(score), onsets(score)) == ("acbxd", [0, 1, 2, 2.5, 3])


@pytest.mark.parametrize(
    "closing",
    [grace("D", 'steal-time-previous="8"'), grace("D", extra='<notations><slur type="stop"/></notations>')],
    ids=["stolen", "slurred"],
)
def test_a_closing_grace_note_ends_the_note_before(read, closing):
    score = read([note("C", 2, "sun") + closing + note("G", 2, "day")])
    assert rows(score) == [(0, 0.92, 60, "sun"), (0.92, 0.08, 62, "-"), (1, 1, 67, "day")]


def test_a_grace_note_is_not_carried_across_a_rest(read):
    score = read([note("C", 2, "sun") + grace("D") + note(None, 1) + note("G", 1, "day")])
    assert rows(score)[1:] == [(0.92, 0.08, 62, "-"), (1.5, 0.5, 67, "day")]


def test_spoken_syllables_are_voiced_and_drums_are_not(read):
    spoken = "<note><unpitched/><duration>2</duration><lyric><text>hey</text></lyric></note>"
    score = read([note("E", 2, "we") + spoken + "<note><unpitched/><duration>2</duration></note>"])
    assert rows(score) == [(0, 1, 64, "we"), (1, 0.5, 64, "hey")] and "unpitched" in score.remarks[0]


def test_a_voice_takes_the_words_that_it_lacks_but_keeps_its_melismas(tmp_path):
    def bars(*texts):
        return ["".join(note("C", 2, word.strip("_")) for word in text.split()) for text in texts]

    def alto(*texts):
        path = write_musicxml(tmp_path / "a.xml", bars("a b", "c d", "e f", "g h", "i j"), bars(*texts))
        return words(read_score(path, ReadOptions(part="2")))

    assert alto("_ _", "c d", "_ _", "g h", "i j") == "abcdefghij"
    assert alto("a b", "c x", "_ _", "g h", "i j") == "abcx--ghij"


def test_voices_of_one_name_all_get_names_of_their_own(tmp_path):
    path = write_musicxml(tmp_path / "a.xml", *[[note("C", 4, "la")]] * 3, names=("Alto 2", "Alto", "Alto"))
    assert [voice.name for voice in read_voices(path, ReadOptions())] == ["Alto 2", "Alto 2 (part 2)", "Alto 3"]


def test_ust_escapes_and_spacing_marks(tmp_path):
    assert phonemes(write_ust(tmp_path / "a.ust", "!a か", "か゛", "?ほ゜")) == ["ja_k ja_a", "ja_g ja_a", "ja_p ja_o"]


def test_ust_flags_tune_a_note_or_are_named(tmp_path):
    score = read_score(write_ust(tmp_path / "a.ust", "あ\nFlags=g-5t5", "R", "あ\nFlags=Mt50"))
    assert score.notes[0].bend[-1][1] == 0.5 and not score.notes[1].bend
    assert "not Mt, g" in score.remarks[0]


def test_ustx_levels(tmp_path):
    quiet = {"lyric": "la", "phoneme_expressions": [{"index": 0, "abbr": "vol", "value": 10}]}
    silent = {"notes": ["la"], "curves": [{"abbr": "dyn", "xs": [0, 960], "ys": [-240, -240]}]}
    path = write_ustx(tmp_path / "a.ustx", [quiet, "+~", "la"], silent, tracks=[{}, {"volume": -12}])
    lead, back = read_voices(path, ReadOptions())
    assert [note.gain_db[:1] and note.gain_db[0][1] for note in lead.notes] == [-20, -20, ()]
    assert (lead.level_db, back.level_db, back.notes[0].gain_db[0][1]) == (0, -12, SILENT_DB)


@pytest.mark.parametrize(
    ("phonemizer", "lyric", "sung"),
    [
        ("JapaneseVCVPhonemizer", "ni", "ja_n ja_i"),
        ("ChineseCVVCPhonemizer", "ni", "zh_n zh_i"),
        ("ENtoJAPhonemizer", "me", "en_m en_iy"),
        ("ArpasingPhonemizer", "little[l ih dx el]", "en_l en_ih en_d en_ax en_l"),
        ("EnXSampaPhonemizer", "thing[- T I N]", "en_th en_ih en_ng"),
        ("EnglishVCCVPhonemizer", "high[h I]", "en_hh en_ay"),
    ],
)
def test_a_tracks_phonemizer_says_how_its_lyrics_are_read(tmp_path, phonemizer, lyric, sung):
    path = write_ustx(tmp_path / "a.ustx", [lyric], tracks=[{"phonemizer": f"OpenUtau.Plugin.Builtin.{phonemizer}"}])
    assert phonemes(path) == [sung]


def test_a_project_in_a_language_that_svstk_lacks_is_not_sung_as_another(tmp_path):
    path = write_ustx(tmp_path / "a.ustx", ["我"], tracks=[{"phonemizer": "KoreanCVVCPhonemizer"}])
    assert "for Korean" in inspect_score(path)["remarks"][-1]
    assert phonemes(path, language="zh") == ["zh_uo"] and phonemes(path, lyrics="la") == ["zh_l zh_a"]


@pytest.mark.parametrize(
    ("sounds", "more", "sung"),
    [
        ("SP k o n o", {}, ["ja_k ja_o", "ja_n ja_o"]),
        ("SP ja/m ja/a ja/m ja/a", {}, ["ja_m ja_a", "ja_m ja_a"]),
        ("SP m ay t ay m", {}, ["en_m en_ay", "en_t en_ay en_m"]),
        ("m a m a", {}, ["zh_m zh_a", "zh_m zh_a"]),
        ("SP m a m a", {"note_dur_seq": "1 1 1 1 1", "is_slur_seq": "0 0 0 0 0"}, ["zh_m zh_a", "zh_m zh_a"]),
    ],
    ids=["Japanese", "named", "English", "a rest with no pause", "both layouts"],
)
def test_diffsinger_files(tmp_path, sounds, more, sung):
    phrase = {"ph_seq": sounds, "note_seq": "rest C4 D4", "note_dur": "1 1 1", "note_slur": "0 0 0"} | more
    (tmp_path / "a.ds").write_text(json.dumps([phrase]), "utf-8")
    assert phonemes(tmp_path / "a.ds") == sung


def test_a_file_with_one_verse_refuses_a_second(tmp_path):
    with pytest.raises(SvstkError, match="no verse 2"):
        read_score(write_ust(tmp_path / "a.ust", "あ"), ReadOptions(verse=2))
