"""A model is its folder: model.json says how it sings."""

import json
import shutil

import numpy as np
import pytest

from svstk import Singer
from svstk.errors import SvstkError
from svstk.expression.passes import Passes
from svstk.inference.model_dir import BASES, INFO_FILE, MEMORY_FILE, VARIATION_FILE
from svstk.systems.comelsinger.config import read_info


def sung(model, seed=0):
    """Far below the base's own voice, so that suiting it to the range changes the sound."""
    return Singer(model).sing(lyrics="take two steps", notes="A2 C3 D3", durations="0.5 0.5 1", seed=seed).samples


def rewrite(folder, change):
    document = json.loads((folder / INFO_FILE).read_text("utf-8"))
    change(document)
    (folder / INFO_FILE).write_text(json.dumps(document), "utf-8")


def as_version_1(document):
    document["format_version"] = 1
    for key in ("passes", "suits_range", "tuning_config"):
        del document["model"][key]


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(BASES["small"], tmp_path / "copy")


def test_a_copy_of_the_base_gives_the_same_samples(copy):
    assert np.array_equal(sung(copy), sung(None))


@pytest.mark.parametrize("key", ["variation", "retuning", "diction", "lag_frames"])
def test_each_pass_is_switched_by_its_key(copy, key):
    def switch(document):
        passes = document["model"]["passes"]
        passes[key] = type(passes[key])(not passes[key])

    rewrite(copy, switch)
    assert not np.array_equal(sung(copy), sung(None))


def test_the_own_voice_suits_a_solo_only_where_the_model_says_so(copy):
    rewrite(copy, lambda document: document["model"].update(suits_range=False))
    assert not np.array_equal(sung(copy), sung(None))


def test_a_file_that_the_model_does_not_ask_for_is_not_read(copy):
    (copy / MEMORY_FILE).write_bytes(b"not a memory")
    assert np.array_equal(sung(copy), sung(None))


def test_a_file_that_the_model_asks_for_must_be_there(copy):
    (copy / VARIATION_FILE).unlink()
    with pytest.raises(SvstkError, match=VARIATION_FILE):
        sung(copy)


@pytest.mark.parametrize("name", ["small-v2", "small-v1", "mini"])
def test_version_1_has_the_passes_that_its_files_stood_for(tmp_path, name):
    old = shutil.copytree(BASES[name], tmp_path / "old")
    rewrite(old, as_version_1)
    stored = (old / INFO_FILE).read_bytes()
    info = read_info(old)
    is_template = name == "small-v2"
    assert info.passes == Passes(is_template, is_template, is_template, int(is_template), memory=False)
    assert info.tuning_config == ("small-v2" if is_template else "small-v1")
    (old / MEMORY_FILE).touch()
    assert read_info(old).passes.memory
    assert (old / INFO_FILE).read_bytes() == stored
