"""All five systems on one test set. Those that the work folder lacks are trained first."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from svstk.devices import describe_hardware
from svstk.editing.editor import Editor
from svstk.errors import SvstkError, suggest
from svstk.evaluation.metrics import METRICS
from svstk.evaluation.results import figure_text
from svstk.evaluation.scoring import INTERVAL, check_metrics
from svstk.processes import wait_for_others
from svstk.progress import is_main_process, say
from svstk.recipe.auditions import Audition, hold_auditions, read_auditions, without_test_size
from svstk.recipe.chain import check_packed
from svstk.recipe.experiment import Experiment, model_dir
from svstk.recipe.systems import run_system
from svstk.recipe.table_files import Table, save_table
from svstk.recipe.trained import trained_weights
from svstk.storage import open_tensors
from svstk.synthesis.model_folder import BUNDLED, INFO_FILE, SYSTEMS, read_basics
from svstk.synthesis.singer import Singer, Song

_NOT_FOR_SINGING = ("svt", "listener", "tokenizer", "voice")


def run_leaderboard(experiment: Experiment, scores: Path, prompts: Path, systems: Sequence[str] = ()) -> Table:
    for name in set(systems) - SYSTEMS.keys():
        raise SvstkError(f'--systems: there is no system "{name}". {suggest(name, SYSTEMS)}')
    config, folder = experiment.config, experiment.exp / "leaderboard"
    check_metrics(config.eval)
    auditions = read_auditions(experiment, scores, prompts, folder)
    experiment = without_test_size(experiment)
    if "yingmusic" in (systems or SYSTEMS):
        trained_weights(experiment, "svt")  # fails now, and not after the others' training
    models = {name: trained_model(experiment, name) for name in systems or SYSTEMS}
    rows, cells = {}, []
    for name, model in models.items():
        say(f"== leaderboard: {SYSTEMS[name]}")
        if name == "yingmusic":
            sing = _editing(experiment, model, auditions, folder / "melodies")
        else:
            sing = partial(sing_audition, Singer(model, precision=config.decode_precision), config.seed)
        rows[name] = row = hold_auditions(experiment, auditions, folder / name, model, sing, config.eval)
        basics = read_basics(model)
        cells.append(
            [
                SYSTEMS[name] + ", the bundled base" * (model == BUNDLED),
                f"{_count_weights(model) / 1e6:.1f}",
                f"{basics.training_minutes:.0f}",
                f"{row['real_time_factor']:.2f}",
                *(figure_text(row, metric) for metric in config.eval.metrics),
            ]
        )
    columns = ["System", "Weights (M)", "Training (min)", "Real-time factor ↓"]
    columns += [METRICS[metric].title for metric in config.eval.metrics]
    method = [
        f"{len(auditions)} scores, in the voices of {len({own.prompt for own in auditions})} prompts, moved to their "
        f"pitch; one seed; {INTERVAL}.",
        *['YingMusic-Singer hears each melody as the bundled base sings it on "la".'] * ("yingmusic" in models),
        f"The real-time factor is seconds of work for a second of singing, on {describe_hardware()}, with the prompt's "
        "analysis and without loading.",
        "Trained on: "
        + "; ".join(f"{SYSTEMS[name]}, {read_basics(model).trained_on}" for name, model in models.items())
        + ".",
        *(f"{metric}: {METRICS[metric].protocol(config.eval)}" for metric in config.eval.metrics),
    ]
    return save_table(folder, columns, cells, method, rows)


def trained_model(experiment: Experiment, system: str) -> Path:
    if system != "comelsinger":
        return run_system(experiment, system)[1]
    if not (model_dir(experiment) / INFO_FILE).is_file():
        return BUNDLED
    check_packed(experiment)
    return model_dir(experiment)


def sing_audition(singer: Singer, seed: int, audition: Audition, **request: Any) -> Song:
    return singer.sing(audition.score, prompt=audition.prompt, transpose=audition.semitones, seed=seed, **request)


def _editing(
    experiment: Experiment, model: Path, auditions: list[Audition], folder: Path
) -> Callable[[Audition], Song]:
    base, editor = Singer(), Editor(model, experiment.config.decode_precision)
    for own in auditions if is_main_process() else ():
        hummed = base.sing(own.score, transpose=own.semitones, lyrics="啦" * len(own.notes))
        hummed.save(folder / f"{own.name}.wav")
    wait_for_others()
    return lambda own: editor.edit(
        folder / f"{own.name}.wav", own.lyrics, prompt=own.prompt, seed=experiment.config.seed
    )


def _count_weights(model: Path) -> int:
    files = [
        open_tensors(path, "weights")[0] for path in model.glob("*.safetensors") if path.stem not in _NOT_FOR_SINGING
    ]
    return sum(math.prod(file.get_slice(name).get_shape()) for file in files for name in list(file.keys()))
