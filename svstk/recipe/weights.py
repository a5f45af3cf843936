"""Which weights each training stage left as its result."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from svstk.common.console import is_main_process
from svstk.common.results import STAMP, read_stamp
from svstk.common.steps import Summary, as_json, finished
from svstk.common.storage import file_digest, remove_unfinished, write_document
from svstk.errors import SvstkError
from svstk.inference.model_dir import find_model, find_recognizer, network_path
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
            return trained_weights(replace(experiment, variant=None), name).start
    if base is None or (name == "svt" and not network_path(base, name).exists()):  # MaskGCT has no transcriber
        return None
    return network_path(base, name)


def record_weights(experiment: Experiment, name: str, phases: list[str], tokens_stamp: dict[str, Any]) -> None:
    inputs = {"tokens": tokens_stamp["fingerprint"], "base": experiment.choices.base}
    remove_unfinished(experiment.network_dir(name), ".*")
    write_document(experiment.network_dir(name) / STAMP, "stamp", {"inputs": inputs, "summary": {"phases": phases}})


def trained_weights(experiment: Experiment, name: str) -> TrainedWeights:
    folder = experiment.network_dir(name)
    command = COMMANDS[name]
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
        if inputs.get("t2s") and has_changed(trained_weights(experiment, "t2s").final, inputs["t2s"]):
            raise SvstkError(f"{folder / phase}: T2S has been trained again since. Run `svstk {command}` again.")
        paths.append(folder / phase / WEIGHTS)
    return TrainedWeights(paths[0], paths[-1])


def has_changed(path: Path, digest: str) -> bool:
    """Weights that were deleted to save space are taken to be those that their stamp lists."""
    if path.is_file():
        return file_digest(path) != digest
    return read_stamp(path.parent).get("digests", {}).get(path.name, digest) != digest


def recognizer_weights(experiment: Experiment) -> Path:
    if not experiment.config.listener.train.steps:
        # A work folder keeps to the one that was bundled when it was made, or what learnt from that would learn again.
        return find_recognizer(experiment.base, find_model(experiment.choices.small_is))
    finished(experiment.network_dir("listener"), "train-svt")
    return experiment.network_dir("listener") / WEIGHTS


def trained_phases(experiment: Experiment, name: str) -> list[dict[str, Any]]:
    """The summaries of the phases that the network's stage ran."""
    folder = experiment.network_dir(name)
    command = COMMANDS[name]
    return [finished(folder / phase, command)["summary"] for phase in finished(folder, command)["summary"]["phases"]]


def record_system(experiment: Experiment, summaries: list[Summary]) -> None:
    """Notes what a system other than the base one was trained on and with, for the stages after it to check."""
    if is_main_process():
        inputs = _system_sources(experiment) | {"config": as_json(experiment.config.systems[experiment.system])}
        write_document(experiment.system_dir / STAMP, "stamp", {"inputs": inputs, "summary": {"phases": summaries}})


def trained_summaries(experiment: Experiment) -> list[Summary]:
    """The metrics of every phase of the experiment's system. Raises if it must be trained again."""
    if experiment.system == BASE_SYSTEM:
        for name in network_names(experiment):
            trained_weights(experiment, name)
        return [summary for name in network_names(experiment) for summary in trained_phases(experiment, name)]
    command = f"train {experiment.system}"
    stamp = finished(experiment.system_dir, command)
    for source, current in _system_sources(experiment).items():
        if stamp["inputs"][source] != current:
            raise SvstkError(
                f"{experiment.system_dir}: trained before a change in the {source}. Run `svstk {command}` again."
            )
    return stamp["summary"]["phases"]


def _system_sources(experiment: Experiment) -> dict[str, str]:
    sources = {"tokens": finished(tokens_dir(experiment), "tokenize")["fingerprint"]}
    if SYSTEMS[experiment.system].needs_stage >= 3:
        sources["transcriber"] = file_digest(trained_weights(experiment, "svt").final)
    return sources
