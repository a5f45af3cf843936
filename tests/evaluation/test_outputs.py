"""`svstk eval --out`, and the other commands whose folders are used again."""

import pytest

from svstk.audio.io import write_audio
from svstk.common.resources import shipped
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.folders import score_folders
from svstk.evaluation.leakage import sing_with_each
from tests.signals import tune


def score(folder, generated, out):
    config = EvalConfig(metrics=("mcd",), examples=0)
    return score_folders(
        folder / "ref", {"generated": folder / generated}, config, out=folder / out, model=None, jobs=1
    )


def test_the_round_trip_is_not_written_over_the_audio_to_score(tmp_path):
    write_audio(tmp_path / "ref/a.wav", tune())
    write_audio(tmp_path / "e/codec/a.wav", tune(tract=1.2))
    before = (tmp_path / "e/codec/a.wav").read_bytes()
    with pytest.raises(SvstkError, match="the audio of generated, which would be overwritten. Choose another --out"):
        score(tmp_path, "e/codec", "e")
    assert (tmp_path / "e/codec/a.wav").read_bytes() == before


def test_new_audio_gets_new_scores_and_the_earlier_ones_and_the_users_files_are_kept(tmp_path):
    write_audio(tmp_path / "ref/a.wav", tune())
    write_audio(tmp_path / "gen/a.wav", tune(tract=1.2))
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.csv").write_text("mine", "utf-8")
    assert score(tmp_path, "gen", "out")["mean"]["mcd"] > 1
    first = (tmp_path / "out/results.json").read_bytes()
    write_audio(tmp_path / "gen/a.wav", tune())
    assert score(tmp_path, "gen", "out")["mean"]["mcd"] == 0
    assert (tmp_path / "out/scores.previous/results.json").read_bytes() == first
    assert (tmp_path / "out/scores.previous-1/summary.csv").read_text("utf-8") == "mine"


def test_audio_of_another_score_is_not_taken_for_finished_work(tmp_path):
    for name in "ab":
        write_audio(tmp_path / f"prompts/{name}.wav", tune())
    sing_with_each(tmp_path / "prompts", tmp_path / "gen", shipped("examples") / "sakura.musicxml", None)
    with pytest.raises(SvstkError, match="holds audio made with another score"):
        sing_with_each(tmp_path / "prompts", tmp_path / "gen", shipped("examples") / "twinkle.musicxml", None)
