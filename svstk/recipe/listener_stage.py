"""The listener: the open_voices recipe trains it in stage 3, and every other takes its base's or the bundled one."""

from functools import partial
from pathlib import Path

import torch

from svstk.devices import describe_hardware
from svstk.features.config import FeatureConfig
from svstk.nn.weights import save_network
from svstk.progress import is_main_process
from svstk.recipe.examples import examples_of
from svstk.recipe.experiment import Experiment
from svstk.recipe.feature_stage import SPEECH, STUDIO, FeatureSets
from svstk.recipe.trained import WEIGHTS
from svstk.steps import Summary, run_step
from svstk.systems.listener.hearing import IDENTITY
from svstk.systems.listener.network import Listener
from svstk.systems.listener.training import ListenerObjective, collate_listener
from svstk.tokenizers.world import WorldCodec
from svstk.training.loop import Run, train


def run_listener_training(experiment: Experiment) -> Summary:
    config, section = experiment.config, experiment.config.listener
    materials = [FeatureSets(experiment, FeatureConfig(), name) for name in (STUDIO, SPEECH)]

    def work(folder: Path) -> Summary:
        torch.manual_seed(config.seed)
        listener, codec = Listener(section.model), materials[0].tokenizers.acoustic
        assert isinstance(codec, WorldCodec)
        listener.adopt(codec.voice)
        collate = partial(collate_listener, max_frames=section.train.max_frames)
        examples = examples_of([own["train"] for own in materials], partial(collate, varies=True))
        held_out = examples_of([own["dev"] for own in materials], partial(collate, varies=False))
        figures = train(
            ListenerObjective(listener), examples, held_out, Run("listener", folder, section.train, config.seed)
        )
        if is_main_process():
            save_network(folder / WEIGHTS, listener, IDENTITY, half=config.half_weights)
        return {"network": "listener", "phase": "pretrain", "hardware": describe_hardware(), **figures}

    inputs = {"features": [own.fingerprint for own in materials], "listener": section, "seed": config.seed}
    inputs["half"] = config.half_weights
    return run_step(experiment.network_dir("listener"), "listener", inputs, work, is_shared=True)
