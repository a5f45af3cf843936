"""MaskGCT's reference vectors, and a folder of its files made from their weights."""

import json
import os
import shutil
from functools import cache
from pathlib import Path

import torch
from safetensors.torch import load_file

from svstk.codecs.maskgct.release import SIZES, STATISTICS, WEIGHTS, weights_path
from svstk.systems.comelsinger.maskgct_weights import config_of
from tools.random_maskgct import write_text_files

FIXTURES = Path(__file__).parent / "fixtures"
VECTORS = Path(os.environ.get("SVSTK_MASKGCT_VECTORS") or FIXTURES / "maskgct")


@cache
def tensors(name):
    return load_file(VECTORS / name / "io.safetensors")


def case_of(name, case):
    return {key.removeprefix(f"{case}."): value for key, value in tensors(name).items() if key.startswith(f"{case}.")}


def cases(*names, decode=False):
    found = {(name, key.split(".")[0]) for name in names for key in tensors(name)}
    return sorted(pair for pair in found if pair[1].startswith("decode") == decode)


def assert_close(actual, expected, where=..., tolerance=1e-4):
    torch.testing.assert_close(actual[where], expected[where], atol=tolerance, rtol=tolerance)


def outputs_of(module):
    seen = []
    module.register_forward_hook(lambda _module, _inputs, output: seen.append(output))
    return seen


def sizes(name, source=VECTORS):
    return json.loads((source / name / "config.json").read_text("utf-8"))


def config_for(name):
    return config_of(name, sizes(name), VECTORS / name)


def weights(name):
    return load_file(VECTORS / name / "weights.safetensors")


def write_release(folder, source=FIXTURES / "maskgct"):
    for name in WEIGHTS:
        weights_path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name / "weights.safetensors", weights_path(folder, name))
    (folder / SIZES).write_text(json.dumps({name: sizes(name, source) for name in WEIGHTS}), "utf-8")
    io = load_file(source / "w2v_bert/io.safetensors")
    write_text_files(folder, len(io["stats.mean"]))
    torch.save({"mean": io["stats.mean"], "var": io["stats.std"].square()}, folder / STATISTICS)
    return folder
