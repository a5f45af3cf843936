"""Two ablations, each a pair of short trainings: TCSinger's quantiser, and TCSinger 2's blurred boundaries."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from svstk.devices import current_device, describe_hardware
from svstk.features.excerpts import Excerpt, Guide
from svstk.features.phrase import Phrase
from svstk.nn.weights import Network
from svstk.progress import track
from svstk.recipe.chain import Stage, check_before
from svstk.recipe.experiment import Experiment
from svstk.recipe.table_files import Table, mean_text, save_table
from svstk.recipe.tcsinger2_stage import Tcsinger2Run
from svstk.recipe.tcsinger_stage import TcsingerRun
from svstk.score.styles import TECHNIQUE_BITS
from svstk.systems.tcsinger2.generator import Generator

_JITTERS = (0, 1, 2)  # frames
_MOST_ITEMS = 100


def run_codebook_table(experiment: Experiment) -> Table:
    check_before(experiment, Stage.SVT)
    run, section = TcsingerRun(experiment), experiment.config.tcsinger
    rows = {name: run.quantiser_ablation(clusters=name == "CVQ") for name in ("VQ", "CVQ")}
    cells = [
        [name, f"{row['codes_used']:.0%}", f"{row['perplexity']:.1f}", f"{row['mae']:.4f}", f"{row['pitch']:.3f}"]
        for name, row in rows.items()
    ]
    method = [
        f"{section.model.style.codebook_size} codes, on {section.acoustic.validation_batches} batches of the dev set, "
        f"after {section.ablation_steps} steps on {describe_hardware()}; one seed."
    ]
    columns = ["Quantiser", "Codes used ↑", "Perplexity ↑", "Decoder's MAE ↓", "Pitch loss ↓"]
    return save_table(experiment.exp / "codebook", columns, cells, method, rows)


def run_blurring_table(experiment: Experiment) -> Table:
    check_before(experiment, Stage.SVT)
    run, section = Tcsinger2Run(experiment), experiment.config.tcsinger2
    errors = {name: _errors(run, run.blurring_ablation(blurs=name == "Blurred")) for name in ("Sharp", "Blurred")}
    cells = [
        [name, *(mean_text(column, 3) for column in (*own.T, own[:, -1] - own[:, 0]))] for name, own in errors.items()
    ]
    method = [
        f"RMS error of the frames, without their pitch, on {len(errors['Sharp'])} phrases of the dev set ± half the "
        "95 % interval. Each boundary moves at random by up to so much.",
        f"Each flow had {section.ablation_steps} steps on exact labels, on {describe_hardware()}; one seed.",
    ]
    columns = ["Boundaries", *(f"± {20 * jitter} ms" if jitter else "Exact" for jitter in _JITTERS), "Damage ↓"]
    rows = {name: own.tolist() for name, own in errors.items()}
    return save_table(experiment.exp / "blurring", columns, cells, method, rows)


def _errors(run: Tcsinger2Run, flow: Path) -> np.ndarray:
    """[items, jitters]. An item is its own prompt."""

    def load(name: str, kind: type[Network]) -> Network:
        return run.load(flow if name == "flow" else run.encoders, kind).to(current_device())

    features, config, items = run.singing.features, run.section.decode, run.singing["dev"]
    generator, errors = Generator(load, features, replace(config, guidance=1.0)), []
    chosen = range(0, len(items), len(items) // _MOST_ITEMS + 1)
    for index in track(chosen, flow.parent.name, len(chosen)):
        phrase, truth = Phrase.of_item(items[index])[: config.max_frames], Excerpt.of(items[index])[: config.max_frames]
        phrase, guide = replace(phrase, styles=phrase.styles & TECHNIQUE_BITS), Guide(truth, truth)
        versions = (jittered(phrase, jitter, np.random.default_rng(index)) for jitter in _JITTERS)
        made = (generator.generate(own, guide, index, predicts_durations=False) for own in versions)
        errors.append(
            [np.sqrt(np.square(features.with_pitch(own, truth.contour) - truth.features).mean()) for own in made]
        )
    return np.array(errors, dtype=float)


def jittered(phrase: Phrase, reach: int, rng: np.random.Generator) -> Phrase:
    """Every unit keeps a frame at least, and the notes move with the units."""
    order = np.arange(len(phrase.starts))
    spare = phrase.starts - order + rng.integers(-reach, reach + 1, len(order)) * (order > 0)
    starts = np.clip(np.maximum.accumulate(spare), 0, len(phrase) - len(order)) + order
    origins = np.interp(np.arange(len(phrase)), [*starts, len(phrase)], [*phrase.starts, len(phrase)]).astype(int)
    return replace(phrase.with_frames(np.diff(starts, append=len(phrase))), pitch=phrase.pitch[origins])
