import random

import pytest

from svstk import SvstkError
from svstk.score.inline import typed_score
from svstk.score.notes import HOLD, written_lyric
from svstk.score.readers import read_score
from svstk.text.stress import stresses
from svstk.text.underlay import lay_lyrics
from tests.scores import note, rows, write_musicxml


def sung(score, words):
    return " ".join(map(written_lyric, lay_lyrics(score, words).notes))


def test_a_line_ends_where_the_tune_rests():
    tune = typed_score("60 62 64 65 rest 67 65 64 62")
    assert sung(tune, "sun and moon\nshine on me now").endswith(" shine on me now")
    assert sung(tune, "sun and moon shine\non me now").startswith("sun and moon shine on")


def test_a_repeated_note_gets_a_syllable_of_its_own():
    assert sung(typed_score("60 62 62 64 64"), "一二三") == "一 - 二 - 三"


def test_the_longest_note_is_split_and_the_table_says_so():
    fitted = lay_lyrics(typed_score("60 62 64", "0.3 1.2 0.3"), "一二三四")
    assert rows(fitted) == [(0, 0.3, 60, "一"), (0.3, 0.6, 62, "二"), (0.9, 0.6, 62, "三"), (1.5, 0.3, 64, "四")]
    assert fitted.remarks[0].splitlines()[-1].split(maxsplit=3)[3] == "一 (二 三) 四"


@pytest.mark.parametrize(("words", "expected"), [("today we", "today - + we"), ("gently go", "gently + go -")])
def test_a_stress_finds_the_downbeat(tmp_path, words, expected):
    bars = [note("", 2) + note("C", 1) + note("D", 1), note("E", 1) + note("F", 1) + note("", 2)]
    assert sung(read_score(write_musicxml(tmp_path / "a.xml", bars)), words) == expected


@pytest.mark.parametrize(
    ("word", "language", "expected"),
    [
        ("banana", "en", [-1, 1, -1]),
        ("Gesang", "de", [-1, 1]),
        ("geben", "de", [1, -1]),
        ("amore", "it", [-1, 1, -1]),
        ("chanson", "fr", [-1, 1]),
        ("cantar", "es", [-1, 1]),
    ],
)
def test_stress(word, language, expected):
    assert stresses(word, len(expected), language) == expected


@pytest.mark.parametrize("seed", range(30))
def test_every_syllable_is_sung_in_order_and_the_tune_stays(seed):
    rng = random.Random(seed)
    count = rng.randint(1, 40)
    pitches = ["60", *(rng.choice(["60", "62", "67", "rest"]) for _ in range(count - 1))]
    tune = typed_score(" ".join(pitches), " ".join(rng.choice(["0.3", "0.5", "1"]) for _ in pitches))
    syllables = rng.choices("天地人山水", k=rng.randint(1, 2 * len(tune.notes)))
    fitted = lay_lyrics(tune, "".join(each + "\n" * (rng.random() < 0.2) for each in syllables)).notes
    assert [each.lyric for each in fitted if each.lyric != HOLD] == syllables
    for old in tune.notes:
        pieces = [each for each in fitted if old.onset_sec - 1e-6 < each.onset_sec < old.end_sec - 1e-6]
        assert {each.pitch_midi for each in pieces} == {old.pitch_midi}
        assert sum(each.duration_sec for each in pieces) == pytest.approx(old.duration_sec)


def test_what_cannot_be_sung_is_refused():
    with pytest.raises(SvstkError, match="6 syllables.* 2 notes, which are too short"):
        lay_lyrics(typed_score("60 62", "0.1"), "一二三四五六")
