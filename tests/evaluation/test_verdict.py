from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from svstk import Singer
from svstk.evaluation.agreement import agreement
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import Item
from svstk.evaluation.paired import paired_differences
from svstk.evaluation.pooling import half_interval_over, widen_intervals
from svstk.evaluation.results import collect
from svstk.evaluation.scoring import Row
from svstk.evaluation.verdict import verdict


def row(system, **scores):
    count = len(next(iter(scores.values())))
    items = [Item(str(number), Path()) for number in range(count)]
    return Row("seen", system, items, [{name: values[n] for name, values in scores.items()} for n in range(count)])


@pytest.mark.parametrize(
    ("mcd", "secs", "per", "words"),
    [
        (-1, 0, 0, ["nearer to the singer, beyond chance (MCD -1.00", "lost no words, as far as can be told"]),
        (1, -1, 2, ["further from the singer, beyond chance", "lost words, beyond chance (phoneme error +2.000"]),
        (-1, 1, 0.5, ["less plain, beyond chance (phoneme error +0.500", "no less clear than the singer's own"]),
        (0, 0, -1, ["did not change the voice's likeness", "made the words clearer"]),
        (-1, -1, 0, ["nearer to the singer by one measure but took the voice further"]),
    ],
)
def test_the_sentence_says_which_way_each_moved_and_whether_by_chance(mcd, secs, per, words):
    jitter = np.array([-0.1, 0.1, -0.2, 0.2])
    before = row("before", mcd=[0] * 4, secs=[0] * 4, per=[0] * 4)
    after = row("after", mcd=mcd + jitter, secs=secs + jitter, per=per + jitter)
    sentence = verdict(row("singer", per=[0.5] * 4), before, after, EvalConfig(metrics=("mcd", "secs", "per")), jobs=1)
    assert all(word in sentence for word in words), sentence


def test_lyric_agreement_falls_when_the_words_are_lost():
    singer, tune = Singer(), {"notes": "60 62 64 65 67 65 64", "durations": "0.4 " * 7}
    words = "sing a song of silver bells"
    clear, mumbled = (singer.sing(**tune, lyrics=lyrics).samples for lyrics in (words, "la " * 7))
    assert agreement(clear, words) > agreement(mumbled, words) + 0.3
    assert agreement(clear[:2400], words) is None


def test_an_interval_over_two_samples_is_welchs():
    first, second = np.random.default_rng(0).normal(size=9), np.array([0.3, 2.0, -1.1])
    low, high = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert half_interval_over(first, second) == pytest.approx((high - low) / 2)


def test_a_gain_on_every_item_is_within_chance_if_one_seed_made_it():
    items = np.linspace(5, 6, 20)
    gains = {"a": (0, 0, 0), "lucky": (0.9, 0, 0), "better": (0.29, 0.3, 0.31)}
    by_seed = {
        name: {seed: [row(name, mcd=items - gain)] for seed, gain in enumerate(each)} for name, each in gains.items()
    }
    means = [row(name, mcd=items - np.mean(each)) for name, each in gains.items()]
    results = collect(means, EvalConfig(metrics=("mcd",)), "a", [])
    results["differences"] = paired_differences(results["items"], list(gains), ["mcd"])
    assert [each["includes_zero"] for each in results["differences"]] == [False, False]
    widen_intervals(results, by_seed)
    assert [each["includes_zero"] for each in results["differences"]] == [True, False]
    assert results["differences"][0]["ci95"] == pytest.approx(stats.t.ppf(0.975, 2) * 0.3)
