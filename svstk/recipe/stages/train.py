"""Stages 3 to 5, and `svstk train`.

The base system trains one network or two in each stage. Any other system trains in stage 5, after the transcriber of
stage 3 if it needs that.
"""

from pathlib import Path

from svstk.common.console import log
from svstk.common.steps import Summary
from svstk.recipe.experiment import Experiment
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import STAGES, Stage
from svstk.recipe.stages.train_recognizer import train_recognizer
from svstk.recipe.weights import network_names, record_system
from svstk.registry import BASE_SYSTEM, SYSTEMS, load


def run_training_stage(experiment: Experiment, stage: Stage) -> list[Summary]:
    """Returns the metrics of each phase."""
    system = SYSTEMS[experiment.system]
    if experiment.system != BASE_SYSTEM and stage > system.needs_stage:
        if stage == Stage.S2A:
            return train_system(experiment)[0]
        log(f"{system.title} has no network of this stage. All of it trains in stage {Stage.S2A}")
        return []
    train_network = load(BASE_SYSTEM, "train").train_network
    summaries = [
        summary
        for name in network_names(experiment)
        if STAGES[name] == stage
        for summary in train_network(experiment, name)
    ]
    if stage == Stage.SVT and experiment.config.listener.train.steps:
        summaries.append(train_recognizer(experiment))
    return summaries


def train_system(experiment: Experiment) -> tuple[list[Summary], Path]:
    """Trains and packs the experiment's system. Returns the metrics of each phase, and the model folder."""
    begin_stage(experiment, Stage(SYSTEMS[experiment.system].needs_stage + 1))
    if experiment.system == BASE_SYSTEM:
        run_training_stage(experiment, Stage.SVT)  # for the phoneme recognizer, which is packed too
    summaries, model = load(experiment.system, "train").train(experiment)
    if experiment.system != BASE_SYSTEM:
        record_system(experiment, summaries)
    return summaries, model
