from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from svstk.codecs.base import FeatureConfig
from svstk.common.steps import Summary
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.shards import TokenItem
from svstk.nn.objective import Batch
from svstk.nn.padding import pad
from svstk.recipe.experiment import Experiment
from svstk.recipe.frame_training import FrameSystemRunner
from svstk.recipe.phases import PhaseSetup
from svstk.training.examples import examples_of, train_and_dev

from .config import Config, ModelInfo
from .network import Lookup, LookupConfig


def train(experiment: Experiment) -> tuple[list[Summary], Path]:
    schedule = experiment.section(Config).train
    runner = FrameSystemRunner(experiment, FeatureConfig())
    collate = partial(_collate, max_frames=schedule.max_frames)

    def set_up() -> PhaseSetup:
        network = Lookup(LookupConfig())
        return PhaseSetup(network, network, *train_and_dev(lambda split: examples_of([runner.singing[split]], collate)))

    weights = runner.run_phase("train", schedule, {"features": runner.singing.fingerprint}, set_up)
    return runner.pack({"lookup": weights}, ModelInfo)


def _collate(items: Sequence[TokenItem], rng: np.random.Generator, max_frames: int) -> Batch:
    phonemes = [item.aligned[:max_frames, PHONEME] for item in items]
    return {
        "phonemes": pad(phonemes),
        "features": pad([np.asarray(item.features, dtype=np.float32)[:max_frames] for item in items]),
        "is_valid": pad([np.ones(len(each), dtype=bool) for each in phonemes]),
    }
