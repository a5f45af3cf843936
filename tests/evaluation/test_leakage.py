import json

import numpy as np
import pytest

from svstk.audio.io import write_audio
from svstk.errors import SvstkError
from svstk.evaluation.leakage import compare, measure_leakage
from svstk.evaluation.prosody import FEATURES, measure_prosody
from tests.builders import assert_refused, svstk
from tests.signals import tune

pytestmark = pytest.mark.usefixtures("warm_start")


def voice(pitch, gain, noise, rng):
    samples = gain * tune(pitch + rng.integers(0, 3, 2))
    return samples + noise * samples.std() * rng.standard_normal(len(samples))


def write_study(folder, leaks):
    """Each output has its speaker's pitch, as it should. If it `leaks`, it has its own prompt's pitch and noise too."""
    rng = np.random.default_rng(0)
    for speaker, middle in (("ann", 64), ("bob", 48)):
        for number in range(8):
            prompt, other = (
                (middle + rng.integers(-6, 7), rng.uniform(0.3, 1), 10 ** rng.uniform(-2, -0.6)) for _ in "ab"
            )
            write_audio(folder / f"prompts/{speaker}/{number}.wav", voice(*prompt, rng))
            output = (prompt[0], other[1], prompt[2]) if leaks else other
            write_audio(folder / f"gen/{speaker}/{number}.flac", voice(*output, rng))
    return folder / "prompts", folder / "gen"


def test_leakage_is_found_in_the_features_that_leak(tmp_path):
    prompts, generated = write_study(tmp_path, leaks=True)
    leaks = json.loads(svstk("leakage", "--prompts", prompts, "--gen", generated, "--json").stdout)["leaks"]
    assert {"pitch mean (Hz)", "HNR (dB)"} <= set(leaks) and "energy mean (dB)" not in leaks


def test_none_is_found_when_outputs_share_only_their_speakers_range(tmp_path):
    assert measure_leakage(*write_study(tmp_path, leaks=False), jobs=1)["leaks"] == []


def test_paired_and_unpaired_differences_by_arithmetic():
    outputs, prompts = (np.tile(np.array(values)[:, None], len(FEATURES)) for values in ([0, 10, 20], [1, 12, 23]))
    row = compare([outputs], [prompts])[0]
    assert (row["paired"], row["unpaired"]) == pytest.approx((2, (12 + 23 + 9 + 13 + 19 + 8) / 6))
    assert row["p"] == 1  # one order in six is as good, and there are eleven features


def test_false_alarms_stay_near_one_in_twenty():
    rng = np.random.default_rng(0)
    studies = ([[rng.standard_normal((12, len(FEATURES)))] for _ in "ab"] for _ in range(100))
    assert sum(min(row["p"] for row in compare(*study)) < 0.05 for study in studies) <= 10


def test_praats_figures_of_a_known_signal(tmp_path):
    time, rng = np.arange(48000) / 24000, np.random.default_rng(0)
    write_audio(
        tmp_path / "a.wav", 0.2 * np.sqrt(2) * np.sin(2 * np.pi * 200 * time) + 0.02 * rng.standard_normal(48000)
    )
    figures = dict(zip(FEATURES, measure_prosody(tmp_path / "a.wav"), strict=True))
    assert figures["pitch mean (Hz)"] == pytest.approx(200, abs=1)
    assert figures["energy mean (dB)"] == pytest.approx(20 * np.log10(0.2 / 2e-5), abs=0.3)
    assert figures["HNR (dB)"] == pytest.approx(20, abs=1.5)


def test_a_whistling_consonant_is_no_note(tmp_path):
    time = np.arange(24000) / 24000
    tone, whistle = (0.2 * np.sin(2 * np.pi * hz * time) for hz in (200, 1300))
    write_audio(tmp_path / "a.wav", np.concatenate([tone, np.zeros(2400), whistle[:2400], np.zeros(2400), tone]))
    assert dict(zip(FEATURES, measure_prosody(tmp_path / "a.wav"), strict=True))["pitch deviation (Hz)"] < 70


def test_a_model_can_sing_the_outputs_and_a_missing_one_is_named(tmp_path):
    for number in range(2):
        write_audio(tmp_path / f"prompts/{number}.wav", tune([55 + 5 * number, 57]))
    (tmp_path / "score.ust").write_text("[#SETTING]\nTempo=120\n[#0000]\nLength=960\nLyric=あ\nNoteNum=60\n", "utf-8")
    folders = ["--prompts", tmp_path / "prompts", "--gen", tmp_path / "gen"]
    assert_refused(svstk("leakage", *folders), "no output named like", "0.wav")
    assert "2 prompts of 1 speakers" in svstk("leakage", *folders, "--score", tmp_path / "score.ust").stdout
    write_audio(tmp_path / "gen/1.wav", np.zeros(24000))
    with pytest.raises(SvstkError, match=r"1\.wav: has too little voice"):
        measure_leakage(tmp_path / "prompts", tmp_path / "gen", jobs=1)
