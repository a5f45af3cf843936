import shutil

import numpy as np
import pytest

from svstk import Singer
from svstk.common.storage import read_tensors, write_tensors
from svstk.errors import SvstkError
from svstk.inference.exporting import export_adapter
from svstk.inference.finding import find_model
from svstk.inference.model_dir import BUNDLED

LINE = {"notes": "60 64", "durations": "0.5 0.5", "lyrics": "la la"}
WHOLE_FILES = shutil.ignore_patterns("*.onnx", "graphs.json")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SVSTK_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def tuned(tmp_path):
    """The base with changes of rank 2 in its attention, and one head changed wholly."""
    folder, rng = shutil.copytree(BUNDLED, tmp_path / "tuned", ignore=WHOLE_FILES), np.random.default_rng(0)
    tensors, header = read_tensors(folder / "s2a_full.safetensors", "weights")
    for name, tensor in tensors.items():
        if name.endswith("_proj.weight"):
            change = rng.normal(size=(len(tensor), 2)) @ rng.normal(size=(2, tensor.shape[1]))
            tensors[name] = (tensor + 0.01 * change).astype(tensor.dtype)
        elif name == "spectrum.write.weight":
            tensors[name] = (tensor + 0.001 * rng.normal(size=tensor.shape)).astype(tensor.dtype)
    write_tensors(folder / "s2a_full.safetensors", "weights", tensors, header)
    return folder


def test_an_adapter_is_small_and_gives_the_tuned_model_wherever_it_lies(tuned, tmp_path):
    export_adapter(tuned, tmp_path / "adapter")
    adapter = shutil.move(tmp_path / "adapter", tmp_path / "歌 moved")
    assert sum(path.stat().st_size for path in adapter.iterdir()) < 1e6
    for path in tuned.glob("s2a*.safetensors"):
        expected, found = (read_tensors(folder / path.name, "weights")[0] for folder in (tuned, find_model(adapter)))
        assert expected.keys() == found.keys()
        assert all(np.allclose(found[name], expected[name], rtol=2e-3, atol=2e-4) for name in expected)
    ours, theirs, base = (np.abs(np.fft.rfft(Singer(model).sing(**LINE).samples)) for model in (adapter, tuned, None))
    assert np.linalg.norm(ours - theirs) < 0.3 * np.linalg.norm(base - theirs)


def test_a_base_in_a_folder_must_be_there_and_unchanged(tuned, tmp_path):
    base = shutil.copytree(BUNDLED, tmp_path / "base", ignore=WHOLE_FILES)
    export_adapter(tuned, tmp_path / "adapter", str(base))
    assert str(tmp_path) not in (tmp_path / "adapter/adapter.json").read_text("utf-8")
    shutil.copy(tuned / "s2a_full.safetensors", base)
    with pytest.raises(SvstkError, match="another s2a_full.safetensors than ../base"):
        Singer(tmp_path / "adapter")
    shutil.rmtree(base)
    with pytest.raises(SvstkError, match="base is not here"):
        Singer(tmp_path / "adapter")
    with pytest.raises(SvstkError, match="not made from mini"):
        export_adapter(tuned, tmp_path / "other", "mini")
    assert not (tmp_path / "other").exists()
