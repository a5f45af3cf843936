"""TCSinger's ablation of its quantiser: two short trainings, with CVQ and with plain VQ."""

from svstk.common.devices import describe_hardware
from svstk.experiments.table import Table, TableOptions, TableSpec, save_table
from svstk.recipe.experiment import Experiment
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage

from .config import Config
from .train import TcsingerRun


def run_codebook_table(experiment: Experiment, _options: TableOptions) -> Table:
    begin_stage(experiment, Stage.SVT)
    run = TcsingerRun(experiment)
    section = experiment.section(Config)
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


TABLES = {"codebook": TableSpec(run_codebook_table)}
