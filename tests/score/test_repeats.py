import random

import pytest

from svstk.score.repeats import BarMarks, play_order
from tests.scores import BACKWARD, FORWARD, ending, note, said, words

A, B, C, D = (note("C", 4, text) for text in "abcd")


def sound(attributes):
    return f"<sound {attributes}/>"


CASES = {
    "a repeat in the coda": (
        [A + sound('tocoda="x"'), B + sound('dacapo="yes"'), FORWARD + sound('coda="x"') + C + BACKWARD, D],
        "abaccd",
    ),
    "a repeat that is taken after the jump": (
        [A + '<barline><repeat direction="backward" after-jump="yes"/></barline>', B + sound('dacapo="yes"')],
        "aabaab",
    ),
    "two segnos": (
        [sound('segno="1"') + A, B + sound('dalsegno="1"'), sound('segno="2"') + C, D + sound('dalsegno="2"')],
        "ababcdcd",
    ),
    "a segno on a bar line": ([A, '<barline location="left" segno="s"/>' + B, C + sound('dalsegno="s"')], "abcbc"),
    "a repeat that only a sound opens": ([A, sound('forward-repeat="yes"') + B + BACKWARD], "abb"),
    "da capo in words": ([A + said("Fine"), B + said("D.C. al Fine")], "aba"),
    "a last ending alone": ([A, B, ending(2, C), D], "abcd"),
    "a first ending that stops short of its sign": ([A, ending(1, B), C + BACKWARD, ending(2, D)], "abcad"),
}


@pytest.mark.parametrize("case", CASES)
def test_bars_are_played_as_a_musician_would(read, case):
    bars, expected = CASES[case]
    assert words(read(bars)) == expected


def test_a_chorus_is_no_verse(read):
    chorus = note("D", 4, "c").replace('number="1"', 'number="chorus"')
    assert words(read([note("C", 4, "a", "b"), chorus + BACKWARD])) == "acbc"


def test_all_verses_are_sung_in_turn(read):
    bars = [note("C", 4, "a", "b", "c"), note("D", 4, "x")]
    assert [words(read(bars, verse=verse)) for verse in (1, 3, "all")] == ["ax", "cx", "axbxcx"]


@pytest.mark.parametrize("seed", range(40))
def test_any_signs_come_to_an_end_and_leave_no_plain_bar_unplayed(seed):
    rng = random.Random(seed)
    jumps = [{name: "" for name in ("segno", "dacapo", "dalsegno") if rng.random() < 0.15} for _ in range(12)]
    bars = [BarMarks(str(n), rng.random() < 0.2, rng.random() < 0.2, jumps=each) for n, each in enumerate(jumps)]
    order = [index for index, _ in play_order(bars, "song")[0]]
    assert list(dict.fromkeys(order)) == list(range(12))
