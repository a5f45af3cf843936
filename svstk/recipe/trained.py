"""Which weights each training stage left as its result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from svstk.errors import SvstkError
from svstk.recipe.data_stages import tokens_dir
from svstk.recipe.experiment import Experiment
from svstk.recipe.steps import STAMP, finished
from svstk.storage import write_document
from svstk.synthesis.model_folder import network_path

WEIGHTS = "weights.safetensors"
COMMANDS = {"svt": "train-svt", "t2s": "train-t2s", "s2a_1layer": "train-s2a", "s2a_full": "train-s2a"}


@dataclass(frozen=True)
class TrainedWeights:
    start: Path  # before fine-tuning
    final: Path


def record_weights(experiment: Experiment, name: str, phases: list[str], tokens_stamp: dict[str, Any]) -> None:
    inputs = {"tokens": tokens_stamp["fingerprint"], "base": experiment.choices.base}
    write_document(experiment.exp / name / STAMP, "stamp", {"inputs": inputs, "summary": {"phases": phases}})


def trained_weights(experiment: Experiment, name: str) -> TrainedWeights:
    folder, command = experiment.exp / name, COMMANDS[name]
    stamp = finished(folder, command)
    tokens = finished(tokens_dir(experiment), "tokenize")["fingerprint"]
    if stamp["inputs"] != {"tokens": tokens, "base": experiment.choices.base}:
        raise SvstkError(f"{folder}: trained on other tokens, or from another base. Run `svstk {command}` again.")
    paths = [] if experiment.base is None else [network_path(experiment.base, name)]
    paths += [folder / summary["phase"] / WEIGHTS for summary in trained_phases(experiment, name)]
    return TrainedWeights(paths[0], paths[-1])


def trained_phases(experiment: Experiment, name: str) -> list[dict[str, Any]]:
    """The summaries of the phases that the network's stage ran."""
    folder, command = experiment.exp / name, COMMANDS[name]
    return [finished(folder / phase, command)["summary"] for phase in finished(folder, command)["summary"]["phases"]]
