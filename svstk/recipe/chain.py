"""Before a stage runs: is every step behind it finished, made from the present result of the step before, and run with
the settings that this command gives?"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain
from pathlib import Path
from typing import Any

from svstk.codecs.loading import load_tokenizers
from svstk.common.config import flatten
from svstk.common.console import log
from svstk.common.results import STAMP, read_stamp
from svstk.common.steps import as_json, finished, unfinished_successors
from svstk.common.storage import file_digest, running_fingerprint
from svstk.corpora.prepare import audio_state, content_fingerprint, read_corpora
from svstk.errors import SvstkError
from svstk.inference.model_dir import INFO_FILE, model_digests
from svstk.recipe.experiment import Experiment, decode_dir, model_dir, tokenizer_dir, tokens_dir
from svstk.recipe.test_sets import cases_fingerprint
from svstk.recipe.weights import COMMANDS, has_changed, trained_summaries, trained_weights
from svstk.registry import BASE_SYSTEM, SYSTEMS


class Stage(IntEnum):
    PREPARE = 1
    TOKENIZE = 2
    SVT = 3
    T2S = 4
    S2A = 5
    DECODE = 6
    EVAL = 7


STAGES = {"svt": Stage.SVT, "t2s": Stage.T2S, "s2a_1layer": Stage.S2A, "s2a_full": Stage.S2A}
# Keys that several stages read, with the last of them. Up to that stage, setting one still has an effect.
_LAST_READER = {"seed": Stage.DECODE} | dict.fromkeys(
    ("prompts", "masking", "losses", "tuning", "lora", "half_weights"), Stage.S2A
)


@dataclass(frozen=True)
class _EarlierStep:
    stage: Stage
    command: str
    folder: Path
    settings: dict[str, Any]  # the sections of the config that it was run with


def check_before(experiment: Experiment, stage: Stage) -> None:
    """Raises for the earliest step behind `stage` that must be run again, and names its command."""
    _check_data(experiment)
    if stage > Stage.TOKENIZE:
        _check_tokens(experiment)
    if stage > Stage.S2A:
        trained_summaries(experiment)
    if stage > Stage.DECODE:
        _check_decoded(experiment)
    steps = [step for step in _finished_steps(experiment) if step.stage < stage]
    _check_settings(experiment, steps, stage)
    for step in steps:
        finished_at = (step.folder / STAMP).stat().st_mtime
        if any((rerun / STAMP).stat().st_mtime > finished_at for rerun in unfinished_successors(step.folder)):
            log(
                f"note: a later `svstk {step.command}` has not finished, so the earlier result in {step.folder} is used"
            )


def check_packed(experiment: Experiment) -> None:
    """Raises if exp/model holds other weights than those that were trained last."""
    packed = read_stamp(model_dir(experiment)).get("inputs")
    if packed and any(has_changed(trained_weights(experiment, name).final, packed[name]) for name in COMMANDS):
        raise SvstkError(f"{model_dir(experiment)}: a network has been trained again since. Run `svstk decode` again.")


def decode_command(experiment: Experiment) -> str:
    return "decode" if experiment.system == BASE_SYSTEM else f"decode --system {experiment.system}"


def _check_data(experiment: Experiment) -> None:
    stamp = finished(experiment.data, "prepare")
    if experiment.variant is not None:  # its table has checked the corpora
        return
    try:
        roots = experiment.corpus_roots()
    except SvstkError:  # data/ is whole without the corpora, so they may have been moved or deleted
        return
    if not roots:
        return
    prepared = {row["corpus"] for row in stamp["summary"]["corpora"]}
    if roots.keys() != prepared:
        raise SvstkError(
            f"{experiment.data}: prepared from {', '.join(sorted(prepared))}, but the corpora are now "
            f"{', '.join(sorted(roots))}. Run `svstk prepare` again."
        )
    utterances, rejected = read_corpora(roots)
    is_same_place = running_fingerprint(chain(utterances, rejected)) == stamp["inputs"]["labels"]
    if "content" not in stamp["summary"]:  # the first release cannot tell a moved corpus from a changed one
        if not is_same_place:
            log(f"note: the corpora have moved or changed since {experiment.data} was made. If changed, prepare again")
    elif content_fingerprint(utterances) != stamp["summary"]["content"]:
        raise SvstkError(f"{experiment.data}: the corpora have changed since it was made. Run `svstk prepare` again.")
    elif is_same_place and audio_state(utterances) != stamp["inputs"]["audio"]:
        log(f"note: some recordings have new dates since {experiment.data} was made. If they changed, prepare again")


def _check_tokens(experiment: Experiment) -> None:
    folder = tokens_dir(experiment)
    inputs = finished(folder, "tokenize")["inputs"]
    prepared = finished(experiment.data, "prepare")
    if "real singing" in inputs:  # the rendered corpus
        is_current = inputs["real singing"] == prepared["fingerprint"]
    else:
        digests = {split: file_digest(experiment.data / f"{split}.jsonl") for split in inputs["manifests"]}
        is_current = digests == inputs["manifests"] and inputs["audio"] == prepared["inputs"]["audio"]
    if not is_current:
        raise SvstkError(
            f"{folder}: made from other data than {experiment.data} now holds. Run `svstk tokenize` again."
        )
    if inputs["tokenizer"] != load_tokenizers(tokenizer_dir(experiment)).identity:
        raise SvstkError(f"{folder}: made by another tokenizer than is now in use. Run `svstk tokenize` again.")
    base = experiment.base
    wanted = load_tokenizers(base).identity if base is not None and (base / INFO_FILE).is_file() else base
    if finished(tokenizer_dir(experiment), "tokenize")["inputs"].get("base") != wanted:
        raise SvstkError(f"{folder}: made for another base than {experiment.choices.base}. Run `svstk tokenize` again.")


def _check_decoded(experiment: Experiment) -> None:
    folder = decode_dir(experiment)
    inputs = finished(folder, decode_command(experiment))["inputs"]
    command = f"`svstk {decode_command(experiment)}`"
    if inputs["test sets"] != cases_fingerprint(experiment.data):
        raise SvstkError(f"{folder}: sung for other test sets than {experiment.data} holds. Run {command} again.")
    if experiment.system != BASE_SYSTEM:
        if inputs["model"] != model_digests(model_dir(experiment)):
            raise SvstkError(f"{folder}: sung before the model was trained again. Run {command} again.")
        return
    generators = [name for name in COMMANDS if STAGES[name] > Stage.SVT]
    for name, digest in zip(generators, inputs["weights"]["model"], strict=True):
        if has_changed(trained_weights(experiment, name).final, digest):
            raise SvstkError(f"{folder}: sung before {name} was trained again. Run {command} again.")


def _finished_steps(experiment: Experiment) -> Iterator[_EarlierStep]:
    """In the order of the stages."""
    steps = [
        (Stage.PREPARE, "prepare", experiment.data, {"data": "data"}),
        (Stage.TOKENIZE, "tokenize", tokens_dir(experiment), {"rendering": "rendering"}),
    ]
    if experiment.base is None:
        steps.append((Stage.TOKENIZE, "tokenize", tokenizer_dir(experiment), {"tokenizer": "tokenizer"}))
    if experiment.config.listener.train.steps:
        steps.append((Stage.SVT, "train-svt", experiment.network_dir("listener"), {"listener": "listener"}))
    for stage, command, folder, keys in steps:
        yield from _step(stage, command, folder, keys)
    for name in COMMANDS:
        if experiment.system == BASE_SYSTEM or STAGES[name] <= SYSTEMS[experiment.system].needs_stage:
            yield from _training_steps(experiment, name)
    if experiment.system != BASE_SYSTEM:
        yield from _step(Stage.S2A, f"train {experiment.system}", experiment.system_dir, {"config": experiment.system})
    keys = {"decode": "decode", "precision": "decode_precision", "timing": "decode_timing", "seed": "seed"}
    yield from _step(Stage.DECODE, decode_command(experiment), decode_dir(experiment), keys, {"timing": "labels"})


def _training_steps(experiment: Experiment, name: str) -> Iterator[_EarlierStep]:
    folder = experiment.network_dir(name)
    stage = STAGES[name]
    command = COMMANDS[name]
    phases = read_stamp(folder).get("summary", {}).get("phases")
    if phases is None:
        return
    keys = {key: f"{name}.{key}" for key in ("model", "pretrain", "finetune", "corpora")}
    keys |= {"half": "half_weights", "prompts": "prompts", "masking": "masking", "losses": "losses"}
    for phase in phases:
        for step in _step(stage, command, folder / phase, keys):
            if tuning := read_stamp(folder / phase)["inputs"].get("tuning"):
                step.settings["tuning"], step.settings["lora"] = tuning
            yield step
    if "finetune" not in phases and (not phases or stage == Stage.S2A):
        yield _EarlierStep(stage, command, folder, {f"{name}.finetune.steps": 0})


def _step(
    stage: Stage, command: str, folder: Path, keys: dict[str, str], defaults: dict[str, Any] | None = None
) -> Iterator[_EarlierStep]:
    """The step in `folder`, if it is finished. `keys` gives the config key of each of its inputs that has one."""
    stamp = read_stamp(folder)
    if "summary" in stamp:
        inputs = (defaults or {}) | stamp["inputs"]
        yield _EarlierStep(stage, command, folder, {keys[name]: inputs[name] for name in keys if name in inputs})


def _check_settings(experiment: Experiment, steps: list[_EarlierStep], stage: Stage) -> None:
    """A key that the command line sets is an error if it differs. One that only the config sets gets a note."""
    used: dict[str, list[tuple[_EarlierStep, Any]]] = {}
    for step in steps:
        for key, value in flatten(step.settings).items():
            used.setdefault(key, []).append((step, value))
    notes = []
    for key, wanted in flatten(as_json(experiment.config.values())).items():
        is_still_read = stage <= _LAST_READER.get(key.partition(".")[0], 0)
        if is_still_read or key not in used or any(value == wanted for _, value in used[key]):
            continue
        step, value = used[key][0]
        if key in experiment.overrides:
            raise SvstkError(
                f"{key} is set to {wanted}, but only an earlier stage reads it, and {step.folder} was made with "
                f"{value}. Run `svstk {step.command}` with this setting first, or leave it out."
            )
        notes.append(f"{key}={value} (`svstk {step.command}`)")
    if notes and experiment.variant is None:
        log(f"note: earlier stages were run with other values than the config has: {', '.join(notes)}")
