"""Silence, an offset or a click around the singing moves no figure."""

from importlib.util import find_spec

import numpy as np
import pytest

from svstk import Singer
from svstk.audio.io import write_audio
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import Item
from svstk.evaluation.scoring import score_item
from tests.signals import tune

TOLERANCES = {"secs": 0.02, "mcd": 0.15, "f0rmse": 0.01, "ffe": 0.02, "vuv": 0.02, "f0corr": 0.03, "f0frames": 0.03}
TOLERANCES |= {"hnr": 0.5, "vibrato": 2} | ({"dnsmos": 0.05} if find_spec("speechmos") else {})
CHANGES = {
    "silence before": lambda samples: np.pad(samples, (240_007, 0)),
    "silence after": lambda samples: np.pad(samples, (0, 240_000)),
    "room tone": lambda samples: np.append(1e-4 * np.random.default_rng(0).standard_normal(120_000), samples),
    "offset": lambda samples: samples + 0.05,
    "click": lambda samples: np.concatenate([samples, np.zeros(4800), [0.95, -0.95] * 20, np.zeros(4800)]),
}


def scores(folder, generated, reference):
    write_audio(folder / "gen.wav", generated)
    write_audio(folder / "ref.wav", reference)
    item = Item("", folder / "gen.wav", folder / "ref.wav", folder / "ref.wav")
    return score_item(item, EvalConfig(metrics=tuple(TOLERANCES)))


@pytest.fixture(scope="module")
def two_singers(tmp_path_factory):
    sung = Singer().sing(notes="57 60 64 62", durations="0.6", lyrics="啊衣乌啊").samples
    pair = 0.3 * sung, 0.3 * tune((57, 61, 64, 62), 0.6, tract=0.85)
    return *pair, scores(tmp_path_factory.mktemp("plain"), *pair)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("to_both", [False, True])
def test_no_figure_moves(two_singers, tmp_path, change, to_both):
    generated, reference, plain = two_singers
    changed = scores(tmp_path, CHANGES[change](generated), CHANGES[change](reference) if to_both else reference)
    assert plain["secs"] < 0.9
    assert changed == {name: pytest.approx(plain[name], abs=tolerance) for name, tolerance in TOLERANCES.items()}


def test_a_clip_is_its_padded_copy(two_singers, tmp_path):
    figures = scores(tmp_path, np.pad(two_singers[0], (50_003, 99_000)), two_singers[0])
    assert figures["secs"] > 0.999 and figures["mcd"] < 0.01 and figures["ffe"] < 0.02
