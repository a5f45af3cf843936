"""All the systems on one test set. Those that the work folder lacks are trained first."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from svstk.common.console import is_main_process, log
from svstk.common.devices import describe_hardware
from svstk.common.distributed import wait_for_others
from svstk.common.storage import open_tensors
from svstk.editing.editor import Editor
from svstk.evaluation.metrics import METRICS
from svstk.evaluation.results import figure_text
from svstk.evaluation.scoring import INTERVAL, check_metrics
from svstk.experiments.table import Table, TableOptions, TableSpec, save_table
from svstk.experiments.test_set import TestItem, evaluate_model, load_test_set, without_test_size
from svstk.inference.model_dir import BUNDLED, INFO_FILE, read_model_info
from svstk.inference.singer import Singer
from svstk.inference.song import Song
from svstk.recipe.experiment import Experiment, model_dir
from svstk.recipe.freshness import check_packed, trained_weights
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.recipe.stages.train import train_system
from svstk.registry import BASE_SYSTEM, RELEASED_SYSTEMS, SYSTEMS, check_system, load

_NOT_FOR_SINGING = ("svt", "listener", "tokenizer", "voice", "variation", "memory")


def run_leaderboard(experiment: Experiment, options: TableOptions) -> Table:
    # A released system takes gigabytes, so it must be named, or be in the work folder.
    usual = [name for name in SYSTEMS if name not in RELEASED_SYSTEMS or (experiment.exp / name).is_dir()]
    systems = options.systems or usual
    for name in systems:
        check_system(name, "--systems")
    config = experiment.config
    folder = experiment.exp / "leaderboard"
    check_metrics(config.eval)
    test_items = load_test_set(experiment, options, folder)
    experiment = without_test_size(experiment)
    if any(SYSTEMS[name].needs_stage >= Stage.SVT for name in systems):
        trained_weights(experiment, "svt")  # fails now, and not after the others' training
    models = {name: trained_model(experiment, name) for name in systems}
    editors = [name for name in systems if "sing" not in SYSTEMS[name].tasks]
    rows = {}
    cells = []
    for name, model in models.items():
        log(f"== leaderboard: {SYSTEMS[name].title}")
        if name in editors:
            sing = _editing(experiment, model, test_items, folder / "melodies")
        else:
            sing = partial(sing_item, Singer(model, precision=config.decode_precision), config.seed)
        rows[name] = row = evaluate_model(experiment, test_items, folder / name, model, sing, config.eval)
        info = read_model_info(model)
        cells.append(
            [
                f"{SYSTEMS[name].title}, the bundled base" if model == BUNDLED else SYSTEMS[name].title,
                f"{_count_weights(model) / 1e6:.1f}",
                f"{info.training_minutes:.0f}" if info.trained_on else "–",
                f"{row['real_time_factor']:.2f}",
                *(figure_text(row, metric) for metric in config.eval.metrics),
            ]
        )
    columns = ["System", "Weights (M)", "Training (min)", "Real-time factor ↓"]
    columns += [METRICS[metric].title for metric in config.eval.metrics]
    method = [
        f"{len(test_items)} scores, in the voices of {len({item.prompt for item in test_items})} prompts, "
        f"moved to their pitch; one seed; {INTERVAL}.",
        *(f'{SYSTEMS[name].title} gets each melody as the bundled base sings it on "la".' for name in editors),
        f"The real-time factor is seconds of work for a second of singing, on {describe_hardware()}, with the prompt's "
        "analysis and without loading.",
        "Trained on: "
        + "; ".join(
            f"{SYSTEMS[name].title}, {read_model_info(model).trained_on or 'unknown'}" for name, model in models.items()
        )
        + ".",
        *(f"{metric}: {METRICS[metric].protocol(config.eval)}" for metric in config.eval.metrics),
    ]
    return save_table(folder, columns, cells, method, rows)


def trained_model(experiment: Experiment, system: str) -> Path:
    """The system's model folder. Without one in the work folder, it is the bundled base or the released model."""
    experiment = replace(experiment, system=system)
    if not (model_dir(experiment) / INFO_FILE).is_file():
        if system in RELEASED_SYSTEMS:
            return load(system, "train").untuned_model(experiment)
        return BUNDLED if system == BASE_SYSTEM else train_system(experiment)[1]
    if system == BASE_SYSTEM:
        check_packed(experiment)
    else:  # it is compared as it is, and any other values of the config are named
        begin_stage(experiment, Stage.DECODE)
    return model_dir(experiment)


def sing_item(singer: Singer, seed: int, item: TestItem, **request: Any) -> Song:
    return singer.sing(item.score, prompt=item.prompt, transpose=item.semitones, seed=seed, **request)


def _editing(
    experiment: Experiment, model: Path, test_items: list[TestItem], folder: Path
) -> Callable[[TestItem], Song]:
    base = Singer()
    editor = Editor(model, experiment.config.decode_precision)
    for item in test_items if is_main_process() else ():
        melody = base.sing(item.score, transpose=item.semitones, lyrics="啦" * len(item.notes))
        melody.save(folder / f"{item.name}.wav")
    wait_for_others()
    return lambda item: editor.edit(
        folder / f"{item.name}.wav", item.lyrics, prompt=item.prompt, seed=experiment.config.seed, force=True
    )


def _count_weights(model: Path) -> int:
    files = [
        open_tensors(path, "weights")[0] for path in model.glob("*.safetensors") if path.stem not in _NOT_FOR_SINGING
    ]
    return sum(math.prod(file.get_slice(name).get_shape()) for file in files for name in list(file.keys()))


TABLES = {"leaderboard": TableSpec(run_leaderboard, ("scores", "prompts"), ("systems",), metrics="notes,secs")}
