"""TCSinger 2's ablation of its blurred boundaries: two short trainings, tested on labels with moved boundaries."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from svstk.common.console import track
from svstk.common.devices import current_device, describe_hardware
from svstk.dataset.phrase import Phrase
from svstk.dataset.prompts import Conditioning, FeatureSegment
from svstk.experiments.table import Table, TableOptions, TableSpec, mean_text, save_table
from svstk.nn.weights import Network
from svstk.recipe.experiment import Experiment
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.score.styles import TECHNIQUE_BITS

from .config import Config
from .generator import Generator
from .train import Tcsinger2Run

_JITTERS = (0, 1, 2)  # frames
_MOST_ITEMS = 100


def run_blurring_table(experiment: Experiment, _options: TableOptions) -> Table:
    begin_stage(experiment, Stage.SVT)
    run = Tcsinger2Run(experiment)
    section = experiment.section(Config)
    errors = {name: _errors(run, run.blurring_ablation(blurs=name == "Blurred")) for name in ("Sharp", "Blurred")}
    cells = [
        [name, *(mean_text(column, 3) for column in (*values.T, values[:, -1] - values[:, 0]))]
        for name, values in errors.items()
    ]
    method = [
        f"RMS error of the frames, without their pitch, on {len(errors['Sharp'])} phrases of the dev set ± half the "
        "95 % interval. Each boundary moves at random by up to so much.",
        f"Each flow had {section.ablation_steps} steps on exact labels, on {describe_hardware()}; one seed.",
    ]
    columns = ["Boundaries", *(f"± {20 * jitter} ms" if jitter else "Exact" for jitter in _JITTERS), "Damage ↓"]
    rows = {name: values.tolist() for name, values in errors.items()}
    return save_table(experiment.exp / "blurring", columns, cells, method, rows)


def _errors(run: Tcsinger2Run, flow: Path) -> np.ndarray:
    """[items, jitters]. An item is its own prompt."""

    def load(name: str, kind: type[Network]) -> Network:
        return run.load(flow if name == "flow" else run.encoders, kind).to(current_device())

    features = run.singing.features
    config = run.section.decode
    items = run.singing["dev"]
    generator = Generator(load, features, replace(config, guidance=1.0))
    errors = []
    chosen = range(0, len(items), len(items) // _MOST_ITEMS + 1)
    for index in track(chosen, flow.parent.name, len(chosen)):
        phrase = Phrase.of_item(items[index])[: config.max_frames]
        truth = FeatureSegment.of(items[index])[: config.max_frames]
        phrase = replace(phrase, styles=phrase.styles & TECHNIQUE_BITS)
        conditioning = Conditioning(truth, truth)
        versions = (jittered(phrase, jitter, np.random.default_rng(index)) for jitter in _JITTERS)
        made = (generator.generate(version, conditioning, index, predicts_durations=False) for version in versions)
        errors.append(
            [np.sqrt(np.square(features.with_pitch(frames, truth.contour) - truth.features).mean()) for frames in made]
        )
    return np.array(errors, dtype=float)


def jittered(phrase: Phrase, reach: int, rng: np.random.Generator) -> Phrase:
    """Every unit keeps a frame at least, and the notes move with the units."""
    order = np.arange(len(phrase.starts))
    spare = phrase.starts - order + rng.integers(-reach, reach + 1, len(order)) * (order > 0)
    starts = np.clip(np.maximum.accumulate(spare), 0, len(phrase) - len(order)) + order
    origins = np.interp(np.arange(len(phrase)), [*starts, len(phrase)], [*phrase.starts, len(phrase)]).astype(int)
    return replace(phrase.with_frames(np.diff(starts, append=len(phrase))), pitch=phrase.pitch[origins])


TABLES = {"blurring": TableSpec(run_blurring_table)}
