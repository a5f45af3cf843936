"""`svstk export`, and singing from its graphs."""

import shutil

import numpy as np
import pytest

import svstk
from svstk.errors import SvstkError
from svstk.inference.exporting import export_model
from svstk.inference.finding import find_model
from svstk.inference.model_dir import BUNDLED
from svstk.systems.comelsinger.generator import SongGenerator
from svstk.systems.comelsinger.graphs import TorchNetwork
from svstk.systems.comelsinger.onnx_runtime import OnnxNetwork

TUNE = {"lyrics": "一闪一闪亮晶晶", "notes": "C4 C4 G4 G4 A4 A4 G4"}


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(BUNDLED, tmp_path / "model")


def spectrum_db(samples):
    frames = samples[: len(samples) // 480 * 480].reshape(-1, 480) * np.hanning(480)
    return 10 * np.log10(np.abs(np.fft.rfft(frames)) ** 2 + 1e-4)


def assert_same_singing(model):
    """A rounding may tip a frame to the neighbouring code, so samples need not be equal; another seed is far off."""
    graphs, weights = svstk.Singer(model), svstk.Singer(model, precision="fp32")
    sung, expected = (spectrum_db(singer.sing(**TUNE).samples) for singer in (graphs, weights))
    other_take = spectrum_db(weights.sing(**TUNE, seed=1).samples)
    assert np.abs(sung - expected).mean() < 0.1 * np.abs(other_take - expected).mean()


def test_the_bundled_base_runs_in_onnx_runtime_unless_a_precision_is_named():
    assert isinstance(SongGenerator.load(BUNDLED).generator.t2s, OnnxNetwork)
    assert isinstance(SongGenerator.load(BUNDLED, "fp32").generator.t2s, TorchNetwork)
    assert_same_singing(None)


def test_an_exported_model_sings_as_its_weights_do_wherever_it_is_moved(finished_recipe, tmp_path):
    errors = export_model(finished_recipe[0] / "exp/model", tmp_path / "exported")
    assert list(errors) == ["t2s", "s2a_1layer", "s2a_full"] and max(errors.values()) < 1e-4
    moved = (tmp_path / "exported").rename(tmp_path / "歌 手")
    assert_same_singing(moved)
    assert not any(str(BUNDLED.parents[2]).encode() in path.read_bytes() for path in moved.glob("*.onnx"))


@pytest.mark.parametrize("name", ["t2s.step.onnx", "s2a_full.safetensors"])
def test_a_changed_graph_or_weight_is_named(copy, name):
    data = bytearray((copy / name).read_bytes())
    data[-3] ^= 1
    (copy / name).write_bytes(data)
    with pytest.raises(SvstkError, match=f"{name}: changed or damaged"):
        svstk.Singer(copy).sing(**TUNE)


def test_a_missing_graph_is_named_and_its_remedy_works(copy):
    (copy / "s2a_full.head.onnx").unlink()
    with pytest.raises(SvstkError, match=r"s2a_full\.head\.onnx: this file is missing.*--precision fp32"):
        svstk.Singer(copy).sing(**TUNE)
    assert svstk.Singer(copy, precision="fp32").sing(**TUNE).samples.any()


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "mine.txt").write_text("kept", "utf-8")
    with pytest.raises(SvstkError, match="holds something already"):
        export_model("small", tmp_path)
    with pytest.raises(SvstkError, match="lies in the model"):
        export_model("small", find_model("small") / "onnx")
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]


def test_a_song_sung_again_after_a_change_is_the_song_that_a_new_singer_sings():
    notes = "C4 D4 E4 rest G4 A4 G4 rest E4 D4 {}"
    song = {"lyrics": "la " * 9, "durations": "1 " * 11}
    singer = svstk.Singer()
    singer.sing(notes=notes.format("C4"), **song)
    again, fresh = (each.sing(notes=notes.format("F4"), **song).samples for each in (singer, svstk.Singer()))
    np.testing.assert_allclose(again, fresh, atol=2e-3)
