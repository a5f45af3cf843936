"""The settings that finished steps were run with, beside those that a command gives."""

from typing import Any

from svstk.common.config import flatten
from svstk.common.console import log
from svstk.common.stamps import as_json, changed_keys, finished_stamp
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment
from svstk.recipe.stage import Stage, Step, run_steps
from svstk.registry import SYSTEMS

# Keys that several stages read, with the last of them. Up to that stage, setting one still has an effect.
_LAST_READER = {"seed": Stage.DECODE} | dict.fromkeys(
    ("prompts", "masking", "losses", "tuning", "lora", "half_weights"), Stage.S2A
)


def differences(experiment: Experiment, run: Experiment, last: int = Stage.EVAL) -> dict[str, tuple[Step, Any]]:
    """The keys that no step of the `run`, up to the stage `last`, had at the experiment's value.

    Each comes with the first step that read it, and its value there.
    """
    wanted = flatten(as_json(experiment.config.values()))
    differing: dict[str, tuple[Step, Any]] = {}
    matched: set[str] = set()
    for step in run_steps(run):
        if step.stage <= last and (stamp := finished_stamp(step.folder)):
            used = {key: value for key, value in stamp.config.items() if key in wanted}
            changed = changed_keys(used, {key: wanted[key] for key in used})
            differing = {key: (step, used[key]) for key in changed} | differing
            matched |= used.keys() - changed
    return {key: differing[key] for key in wanted if key in differing and key not in matched}


def resolved_config(experiment: Experiment) -> dict[str, Any]:
    """Every key of the run's system, with the value that its results were made with."""
    others = SYSTEMS.keys() - {experiment.system}
    values = flatten(as_json({key: value for key, value in experiment.config.values().items() if key not in others}))
    return values | {key: value for key, (_, value) in differences(experiment, experiment).items()}


def check_settings(experiment: Experiment, stage: Stage) -> None:
    """A key that the command line sets is an error if it differs. One that only the config sets gets a note."""
    wanted = flatten(as_json(experiment.config.values()))
    notes = []
    for key, (step, value) in differences(experiment, experiment, stage - 1).items():
        if stage <= _LAST_READER.get(key.partition(".")[0], 0):
            continue
        if key in experiment.overrides:
            raise SvstkError(
                f"{key} is set to {wanted[key]}, but only an earlier stage reads it, and {step.folder} was made with "
                f"{value}. Run `svstk {step.command}` with this setting first, or leave it out."
            )
        notes.append(f"{key}={value} (`svstk {step.command}`)")
    if notes and experiment.variant is None:
        log(f"note: earlier stages were run with other values than the config has: {', '.join(notes)}")
