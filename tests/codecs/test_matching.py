"""The path through a recording, and what a song takes from its prompt along it."""

from itertools import product

import numpy as np
import pytest

from svstk.audio.world import BAND_HZ, analyze, analyze_finely, level_db
from svstk.codecs.world import matching
from svstk.codecs.world.exemplars import Exemplars
from tests.signals import vowel


def fine(*letters):
    samples = np.concatenate([vowel(57, 0.8, letter) for letter in letters])
    return analyze_finely(samples, analyze(samples))[: 160 * len(letters)]


def path_cost(costs, path):
    moves = {1: 0, 0: matching._STAY_COST, 2: matching._SKIP_COST}
    return costs[np.arange(len(path)), path].sum() + sum(moves.get(move, matching._JUMP_COST) for move in np.diff(path))


@pytest.mark.parametrize("seed", range(5))
def test_no_path_is_cheaper(seed):
    costs = np.random.default_rng(seed).uniform(0, 40, (5, 5)).astype(np.float32)
    cheapest = min(path_cost(costs, list(path)) for path in product(range(5), repeat=5))
    assert path_cost(costs, matching.cheapest_path(costs)) == pytest.approx(cheapest)


def test_each_vowel_is_found_in_a_recording_that_has_them_in_another_order():
    song, recording = (matching.Sound.of(fine(*letters), -20) for letters in ("aiu", "uai"))
    places = matching.follow(song, recording, np.random.default_rng(0))
    assert (places[[80, 240, 400]] // 160).tolist() == [1, 2, 0]


def test_a_song_takes_the_prompts_colour_but_not_another_vowel():
    prompt = fine("a", "a")
    is_high = BAND_HZ > 4500
    prompt.envelope_db[:, is_high] += 6
    exemplars = Exemplars(prompt, float(np.median(level_db(prompt.envelope_db))))
    changes = {}
    for letter in "ai":
        song = fine(letter, letter)
        sung = exemplars.lend(song, 1.0, np.random.default_rng(0))[0]
        changes[letter] = (sung.envelope_db - song.envelope_db)[40:-40].mean(axis=0)
    assert changes["a"][is_high].mean() - changes["a"][~is_high].mean() == pytest.approx(6, abs=1.5)
    between_vowels = (fine("a").envelope_db - fine("i").envelope_db).mean(axis=0)
    is_formant = (BAND_HZ > 400) & (BAND_HZ < 2800)
    assert changes["i"][is_formant].std() < between_vowels[is_formant].std() / 3
