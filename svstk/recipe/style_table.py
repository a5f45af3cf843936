"""Whether asking for a technique changes the singing, by each way of asking."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from svstk.evaluation.metrics import METRICS
from svstk.evaluation.results import figure_text
from svstk.evaluation.scoring import INTERVAL
from svstk.processes import wait_for_others
from svstk.progress import is_main_process
from svstk.recipe.auditions import Audition, hold_auditions, read_auditions, without_test_size
from svstk.recipe.experiment import Experiment
from svstk.recipe.leaderboard import sing_audition
from svstk.recipe.systems import run_system
from svstk.recipe.table_files import Table, save_table
from svstk.synthesis.model_folder import BUNDLED, SYSTEMS
from svstk.synthesis.singer import Singer, Song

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


def run_style_table(experiment: Experiment, scores: Path, prompts: Path) -> Table:
    folder = experiment.exp / "styles"
    auditions = read_auditions(experiment, scores, prompts, folder)
    experiment = without_test_size(experiment)
    models = {name: BUNDLED if name == "comelsinger" else run_system(experiment, name)[1] for name, _ in _ROWS}
    _sing_examples(auditions, folder / "examples")
    rows, cells = {}, []
    for system, way in _ROWS:
        singer, scored = Singer(models[system], precision=experiment.config.decode_precision), {}
        for name in _SENTENCES:
            metrics = ("notes", *(own for key, own in _MEASURES.items() if name in (key, "plain")))
            sing = partial(_sing, singer, experiment.config.seed, way, name, folder / "examples")
            place, config = folder / f"{system}-{way[2:]}-{name}", replace(experiment.config.eval, metrics=metrics)
            scored[name] = hold_auditions(experiment, auditions, place, models[system], sing, config, _SENTENCES[name])
        rows[f"{system} {way}"] = scored
        changes = (
            f"{figure_text(scored['plain'], m)} → {figure_text(scored[name], m)}" for name, m in _MEASURES.items()
        )
        in_tune = min(row["mean"]["notes"] for row in scored.values())
        cells.append(
            ["The bundled base" if system == "comelsinger" else SYSTEMS[system], way, *changes, f"{in_tune:.2f}"]
        )
    columns = ["System", "Asked by", *(f"{name}: {METRICS[m].title}" for name, m in _MEASURES.items()), "Least in tune"]
    method = [
        f"Plain → with the technique, over {len(auditions)} scores and their prompts; {INTERVAL}.",
        "The sentences: " + "; ".join(f'"{sentence}"' for sentence in _SENTENCES.values()) + ".",
        "A style prompt is another tune, sung by the bundled base in the prompt's voice.",
        *(f"{name}: {METRICS[name].protocol(experiment.config.eval)}" for name in _MEASURES.values()),
    ]
    return save_table(folder, columns, cells, method, rows)


def _technique(name: str) -> list[str]:
    return [name] * (name in _MEASURES)


def _sing_examples(auditions: list[Audition], folder: Path) -> None:
    base = Singer()
    for own in auditions if is_main_process() else ():
        for name in _SENTENCES:
            tune: dict[str, Any] = _EXAMPLE | {"prompt": own.prompt, "transpose": "auto", "technique": _technique(name)}
            base.sing(**tune).save(folder / f"{own.name}-{name}.wav")
    wait_for_others()


def _sing(singer: Singer, seed: int, way: str, name: str, examples: Path, audition: Audition) -> Song:
    values = {
        "--technique": _technique(name),
        "--style": _SENTENCES[name],
        "--style-prompt": examples / f"{audition.name}-{name}.wav",
    }
    return sing_audition(singer, seed, audition, **{way[2:].replace("-", "_"): values[way]})
