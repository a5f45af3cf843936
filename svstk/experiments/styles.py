"""Whether asking for a technique changes the singing, by each way of asking."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from svstk.common.console import is_main_process
from svstk.common.distributed import wait_for_others
from svstk.evaluation.metrics import METRICS
from svstk.evaluation.results import figure_text
from svstk.evaluation.scoring import INTERVAL
from svstk.experiments.leaderboard import sing_item, trained_model
from svstk.experiments.table import Table, TableOptions, TableSpec, save_table
from svstk.experiments.test_set import TestItem, evaluate_model, load_test_set, without_test_size
from svstk.inference.model_dir import BUNDLED
from svstk.inference.singer import Singer
from svstk.inference.song import Song
from svstk.recipe.experiment import Experiment
from svstk.registry import SYSTEMS

_MEASURES = {"vibrato": "vibrato", "breathy": "hnr", "glissando": "glide"}
# No training caption is worded like these.
_SENTENCES = {
    "plain": "please keep the voice plain",
    "vibrato": "please sing it with lots of vibrato",
    "breathy": "a soft, very breathy delivery",
    "glissando": "connect every note by glissando",
}
_ROWS = [("comelsinger", "--technique")] + [
    (system, way) for system in ("tcsinger", "tcsinger2") for way in ("--technique", "--style", "--style-prompt")
]
_EXAMPLE = {"notes": "60 64 67 65 69 67 62", "durations": "0.6", "lyrics": "我们爱美丽月亮"}


def run_style_table(experiment: Experiment, options: TableOptions) -> Table:
    folder = experiment.exp / "styles"
    test_items = load_test_set(experiment, options, folder)
    experiment = without_test_size(experiment)
    models = {name: BUNDLED if name == "comelsinger" else trained_model(experiment, name) for name, _ in _ROWS}
    _sing_examples(test_items, folder / "examples")
    rows = {}
    cells = []
    for system, way in _ROWS:
        singer = Singer(models[system], precision=experiment.config.decode_precision)
        scored = {}
        for name in _SENTENCES:
            metrics = ("notes", *(metric for key, metric in _MEASURES.items() if name in (key, "plain")))
            sing = partial(_sing, singer, experiment.config.seed, way, name, folder / "examples")
            place = folder / f"{system}-{way[2:]}-{name}"
            config = replace(experiment.config.eval, metrics=metrics)
            scored[name] = evaluate_model(experiment, test_items, place, models[system], sing, config, _SENTENCES[name])
        rows[f"{system} {way}"] = scored
        changes = (
            f"{figure_text(scored['plain'], m)} → {figure_text(scored[name], m)}" for name, m in _MEASURES.items()
        )
        in_tune = min(row["mean"]["notes"] for row in scored.values())
        cells.append(
            ["The bundled base" if system == "comelsinger" else SYSTEMS[system].title, way, *changes, f"{in_tune:.2f}"]
        )
    columns = ["System", "Asked by", *(f"{name}: {METRICS[m].title}" for name, m in _MEASURES.items()), "Least in tune"]
    method = [
        f"Plain → with the technique, over {len(test_items)} scores and their prompts; {INTERVAL}.",
        "The sentences: " + "; ".join(f'"{sentence}"' for sentence in _SENTENCES.values()) + ".",
        "A style prompt is another tune, sung by the bundled base in the prompt's voice.",
        *(f"{name}: {METRICS[name].protocol(experiment.config.eval)}" for name in _MEASURES.values()),
    ]
    return save_table(folder, columns, cells, method, rows)


def _technique(name: str) -> list[str]:
    return [name] if name in _MEASURES else []


def _sing_examples(test_items: list[TestItem], folder: Path) -> None:
    base = Singer()
    for item in test_items if is_main_process() else ():
        for name in _SENTENCES:
            tune: dict[str, Any] = _EXAMPLE | {
                "prompt": item.prompt,
                "transpose": "auto",
                "technique": _technique(name),
            }
            base.sing(**tune).save(folder / f"{item.name}-{name}.wav")
    wait_for_others()


def _sing(singer: Singer, seed: int, way: str, name: str, examples: Path, item: TestItem) -> Song:
    values = {
        "--technique": _technique(name),
        "--style": _SENTENCES[name],
        "--style-prompt": examples / f"{item.name}-{name}.wav",
    }
    return sing_item(singer, seed, item, **{way[2:].replace("-", "_"): values[way]})


TABLES = {"styles": TableSpec(run_style_table, ("scores", "prompts"))}
