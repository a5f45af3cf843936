"""Which weights each training stage left as its result."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from svstk.common.console import is_main_process
from svstk.common.stamps import Wanted, finished, write_stamp
from svstk.common.steps import Summary, current_context
from svstk.common.storage import remove_unfinished
from svstk.inference.finding import find_model
from svstk.inference.model_dir import find_recognizer, network_path
from svstk.recipe.experiment import Experiment, tokens_dir
from svstk.registry import BASE_SYSTEM, SYSTEMS

WEIGHTS = "weights.safetensors"
# The networks of stages 3 to 5, each with the command that trains it.
COMMANDS = {"svt": "train-svt", "t2s": "train-t2s", "s2a_1layer": "train-s2a", "s2a_full": "train-s2a"}


@dataclass(frozen=True)
class TrainedWeights:
    start: Path  # before fine-tuning
    final: Path


def network_names(experiment: Experiment) -> list[str]:
    return [name for name in COMMANDS if not (name == "svt" and experiment.pretrains_on_speech)]


def starting_weights(experiment: Experiment, name: str) -> Path | None:
    """What there is to fine-tune, if the network need not be trained from scratch first."""
    variant = experiment.variant
    base = experiment.base
    if variant is not None and name in variant.networks:
        if name == "svt":
            return variant.start
        if base is None:
            return weight_files(replace(experiment, variant=None), name).start
    if base is None or (name == "svt" and not network_path(base, name).exists()):  # MaskGCT has no transcriber
        return None
    return network_path(base, name)


def weight_files(experiment: Experiment, name: str) -> TrainedWeights:
    """Whether they are stale is for `freshness.trained_weights` to say."""
    folder = experiment.network_dir(name)
    phases = finished(folder, COMMANDS[name]).summary["phases"]
    paths = [path for path in (starting_weights(experiment, name), *(folder / p / WEIGHTS for p in phases)) if path]
    return TrainedWeights(paths[0], paths[-1])


def recognizer_weights(experiment: Experiment) -> Path:
    if not experiment.config.listener.train.steps:
        # A work folder keeps to the one that was bundled when it was made, or what learnt from that would learn again.
        return find_recognizer(experiment.base, find_model(experiment.choices.small_is))
    finished(experiment.network_dir("listener"), "train-svt")
    return experiment.network_dir("listener") / WEIGHTS


def trained_summaries(experiment: Experiment) -> list[Summary]:
    """The metrics of every phase of the experiment's system."""
    if experiment.system != BASE_SYSTEM:
        return finished(experiment.system_dir, f"train {experiment.system}").summary["phases"]
    return [
        finished(experiment.network_dir(name) / phase, COMMANDS[name]).summary
        for name in network_names(experiment)
        for phase in finished(experiment.network_dir(name), COMMANDS[name]).summary["phases"]
    ]


def record_weights(experiment: Experiment, name: str, phases: list[str]) -> None:
    """Notes which phases make up a network of the base system, which may be none."""
    is_untuned = "finetune" not in phases and (not phases or name.startswith("s2a"))
    config = {f"{name}.finetune.steps": 0} if is_untuned else {}
    _record(experiment, experiment.network_dir(name), {"base name": experiment.choices.base}, config, phases)


def record_system(experiment: Experiment, summaries: list[Summary]) -> None:
    """Notes what a system other than the base one was trained on and with."""
    name = experiment.system
    needs = {"svt": weight_files(experiment, "svt").final} if SYSTEMS[name].needs_stage >= 3 else {}
    _record(experiment, experiment.system_dir, needs, {name: experiment.config.systems[name]}, summaries)


def _record(
    experiment: Experiment, folder: Path, needs: dict[str, Any], config: dict[str, Any], phases: list[Any]
) -> None:
    if is_main_process():
        tokens = finished(tokens_dir(experiment), "tokenize").fingerprint
        stamp = Wanted({"tokens": tokens} | needs, config, current_context().command).stamp
        remove_unfinished(folder, ".*")
        write_stamp(folder, replace(stamp, summary={"phases": phases}, is_finished=True))
