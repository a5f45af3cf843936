"""No stretch of a training clip can be rebuilt from a model folder, unless its maker asks for that.

Each clip wanders in pitch in a way of its own. The attack takes every pitch curve and token sequence that a folder's
files hold, and looks in them for half a second of any clip.
"""

import shutil

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.numpy import load_file

from svstk import Singer
from svstk.audio.io import read_audio
from svstk.audio.pitch import track_pitch
from svstk.codecs.loading import load_tokenizers
from svstk.corpora.export import write_opencpop
from svstk.corpora.records import NoteSpan, PhonemeSpan, Utterance
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.tokenize import run_tokenize
from svstk.recipe.stages.train import train_system
from svstk.systems.comelsinger.export import remove_recordings
from tests.builders import TINY

STRETCH = 50  # steps of 10 ms
NO_TRAINING = [f"{name}.finetune.steps=0" for name in ("svt", "t2s", "s2a_1layer", "s2a_full")]


def wandering_clip(song, number):
    """Three times "ma" on A3, for a second each."""
    rng = np.random.default_rng([song, number])
    semitones = np.interp(np.arange(72000), np.arange(0, 72001, 1200), rng.uniform(-0.8, 0.8, 61))
    phase = 2 * np.pi * np.cumsum(220 * 2 ** (semitones / 12)) / 24000
    phonemes = tuple(PhonemeSpan(name, n + end) for n in range(3) for name, end in (("zh_m", 0.1), ("zh_a", 1.0)))
    notes = tuple(NoteSpan(57, n + 1.0, "妈") for n in range(3))
    utterance = Utterance(f"{number:04d}", "", "", f"200{song}", "", "妈妈妈", phonemes, notes, 3.0)
    return utterance, 0.1 * sum(np.sin(k * phase) / k for k in range(1, 30))


def stored_pitch_curves(model):
    """Each in Hz, every 10 ms."""
    for path in model.glob("*.safetensors"):
        arrays = load_file(path)
        yield from (array[::2] for name, array in arrays.items() if name.endswith("f0_hz"))
        if "codes" in arrays:
            yield load_tokenizers(model).acoustic.pitch_and_level(arrays["codes"])[0]
    yield from (track_pitch(read_audio(path)) for path in model.glob("voices/*"))


def stretches(f0_hz):
    """[N, STRETCH] the voiced ones, in semitones from their own mean."""
    windows = sliding_window_view(np.pad(f0_hz.astype(float), (0, STRETCH)), STRETCH)
    semitones = 12 * np.log2(windows[(windows > 0).all(axis=1)])
    return semitones - semitones.mean(axis=1, keepdims=True)


def rebuilt_share(model, data):
    """The share of the stored stretches that are within 8 cents of a recording's, which wander by 35."""
    recorded = np.concatenate([stretches(track_pitch(read_audio(path))) for path in data.rglob("*.wav")])
    stored = np.concatenate([stretches(curve) for curve in stored_pitch_curves(model)])
    squares = (stored**2).sum(axis=1)[:, None] - 2 * stored @ recorded.T + (recorded**2).sum(axis=1)
    return np.mean(squares.min(axis=1) / STRETCH < 0.08**2)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sharing")
    write_opencpop(folder / "corpus", [wandering_clip(song, number) for song in range(4) for number in range(2)])
    settings = [*NO_TRAINING, "decode.memory_sec=240"]
    options = {"corpora": {"opencpop": str(folder / "corpus")}, "config": TINY, "assignments": settings, "jobs": 1}
    run_prepare(open_experiment(folder, **options))
    run_tokenize(open_experiment(folder, jobs=1))
    return folder


def packed(work, system, *assignments):
    return train_system(open_experiment(work, system=system, assignments=assignments, jobs=1))[1]


@pytest.mark.parametrize("system", ["comelsinger", "tcsinger"])
def test_a_model_holds_its_clips_only_on_request(work, system):
    assert rebuilt_share(packed(work, system, "keep_recordings=true"), work / "data") > 0.5
    model = packed(work, system, "keep_recordings=false")
    assert rebuilt_share(model, work / "data") == 0
    assert Singer(model).sing(notes="57 57", lyrics="妈妈").samples.std() > 0.01


def test_an_export_takes_the_clips_out(work, tmp_path):
    model = shutil.copytree(packed(work, "comelsinger", "keep_recordings=true"), tmp_path / "model")
    assert "played again" in (model / "MODEL_CARD.md").read_text("utf-8")
    remove_recordings(model)
    assert rebuilt_share(model, work / "data") == 0 and (model / "memory.safetensors").is_file()
    assert "played again" not in (model / "MODEL_CARD.md").read_text("utf-8")
