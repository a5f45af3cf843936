"""Runs' training curves side by side, from their TensorBoard logs."""

import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from svstk.common.results import finished_results
from svstk.recipe.experiment import Experiment
from svstk.recipe.stage import Stage, stage_folders


def training_curves(runs: Sequence[Experiment]) -> list[tuple[str, bytes]]:
    """A PNG picture for each phase, with a colour for each run that has its logs."""
    phases: dict[str, list[tuple[int, Path]]] = defaultdict(list)
    for number, run in enumerate(runs):
        folders = [folder for stage in (Stage.SVT, Stage.T2S, Stage.S2A) for folder in stage_folders(run, stage)]
        for result in (result for folder in folders for result in finished_results(folder)):
            if (result / "tensorboard").is_dir():
                phases[" ".join(result.relative_to(run.exp).parts)].append((number, result / "tensorboard"))
    return [(title, _picture(title, logs, [run.name for run in runs])) for title, logs in phases.items()]


def _picture(title: str, logs: list[tuple[int, Path]], names: list[str]) -> bytes:
    from matplotlib.figure import Figure
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    figure = Figure((7, 3.2), layout="constrained")
    axes = figure.subplots()
    for number, folder in logs:
        events = EventAccumulator(str(folder), {"scalars": 0, "audio": 1}).Reload()
        for name, style in (
            ("train/loss", {"alpha": 0.35}),
            ("valid/loss", {"marker": "o", "markersize": 7 - number % 4}),
        ):
            if name in events.Tags()["scalars"]:
                points = sorted({event.step: event.value for event in events.Scalars(name)}.items())
                label = f" {names[number]}" if name == "valid/loss" else None  # a leading _ would hide it
                axes.plot(*zip(*points, strict=True), color=f"C{number}", label=label, **style)
    axes.set(title=f"{title}: loss on the dev set (dots) and in training (faint)", xlabel="step")
    axes.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()
