"""Which weights each training stage left as its result."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment, tokens_dir
from svstk.results import STAMP, read_stamp
from svstk.steps import finished
from svstk.storage import file_digest, remove_unfinished, write_document
from svstk.synthesis.model_folder import find_listener, network_path

WEIGHTS = "weights.safetensors"
COMMANDS = {"svt": "train-svt", "t2s": "train-t2s", "s2a_1layer": "train-s2a", "s2a_full": "train-s2a"}


@dataclass(frozen=True)
class TrainedWeights:
    start: Path  # before fine-tuning
    final: Path


def starting_weights(experiment: Experiment, name: str) -> Path | None:
    """What there is to fine-tune, if the network need not be trained from scratch first."""
    variant, base = experiment.variant, experiment.base
    if variant is not None and name in variant.networks:
        if name == "svt":
            return variant.start
        if base is None:
            return trained_weights(replace(experiment, variant=None), name).start
    if base is None or (name == "svt" and not network_path(base, name).exists()):  # MaskGCT has no transcriber
        return None
    return network_path(base, name)


def record_weights(experiment: Experiment, name: str, phases: list[str], tokens_stamp: dict[str, Any]) -> None:
    inputs = {"tokens": tokens_stamp["fingerprint"], "base": experiment.choices.base}
    remove_unfinished(experiment.network_dir(name), ".*")
    write_document(experiment.network_dir(name) / STAMP, "stamp", {"inputs": inputs, "summary": {"phases": phases}})


def trained_weights(experiment: Experiment, name: str) -> TrainedWeights:
    folder, command = experiment.network_dir(name), COMMANDS[name]
    stamp = finished(folder, command)
    tokens = finished(tokens_dir(experiment), "tokenize")["fingerprint"]
    if stamp["inputs"] != {"tokens": tokens, "base": experiment.choices.base}:
        raise SvstkError(f"{folder}: trained on other tokens, or from another base. Run `svstk {command}` again.")
    paths = [path for path in [starting_weights(experiment, name)] if path]
    for phase in stamp["summary"]["phases"]:
        inputs = finished(folder / phase, command)["inputs"]
        if inputs["tokens"] != tokens:
            raise SvstkError(f"{folder / phase}: trained on other tokens. Run `svstk {command}` again.")
        if paths and "start" in inputs and has_changed(paths[-1], inputs["start"]):
            raise SvstkError(
                f"{folder / phase}: fine-tuned from weights that {paths[-1]} has since replaced. "
                f"Run `svstk {command}` again."
            )
        if inputs.get("svt") and has_changed(trained_weights(experiment, "svt").final, inputs["svt"]):
            raise SvstkError(f"{folder / phase}: SVT has been trained again since. Run `svstk {command}` again.")
        paths.append(folder / phase / WEIGHTS)
    return TrainedWeights(paths[0], paths[-1])


def has_changed(path: Path, digest: str) -> bool:
    """Weights that were deleted to save space are taken to be those that their stamp lists."""
    if path.is_file():
        return file_digest(path) != digest
    return read_stamp(path.parent).get("digests", {}).get(path.name, digest) != digest


def listener_weights(experiment: Experiment) -> Path:
    if not experiment.config.listener.train.steps:
        return find_listener(experiment.base)
    finished(experiment.network_dir("listener"), "train-svt")
    return experiment.network_dir("listener") / WEIGHTS


def trained_phases(experiment: Experiment, name: str) -> list[dict[str, Any]]:
    """The summaries of the phases that the network's stage ran."""
    folder, command = experiment.network_dir(name), COMMANDS[name]
    return [finished(folder / phase, command)["summary"] for phase in finished(folder, command)["summary"]["phases"]]
