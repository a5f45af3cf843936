"""Stages 0 to 6, and the training of the other systems."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from svstk.cli.options import StageOptions, Text, repeated, stage_command
from svstk.common.tables import print_lines, print_records, print_table
from svstk.errors import SvstkError
from svstk.registry import BASE_SYSTEM, BUILT_IN_SYSTEMS, RELEASED_SYSTEMS, check_system, load


@stage_command
def download(
    options: StageOptions,
    name: Annotated[
        Text, Argument(metavar="[maskgct|soulx]", help="Get this, whatever the work folder's base is.")
    ] = None,
    folder: Annotated[
        Path | None, Option("--dir", metavar="DIR", help="With maskgct: where its files are, or go.")
    ] = None,
) -> None:
    """Stage 0: get the base, and for open_voices the recordings."""
    from svstk.recipe.stages.download import run_download
    from svstk.systems.comelsinger.base import download_maskgct

    if name == "maskgct":
        print_lines(download_maskgct(folder))
    elif name in RELEASED_SYSTEMS and folder is None:
        print_lines(f"{name} is whole in {load(name, 'release').provide()}. Use it with --model {name}")
    elif name is None and folder is None:
        with options.stage("download") as experiment:
            print_lines(*run_download(experiment))
    else:
        raise SvstkError("only maskgct and soulx can be asked for by name, and --dir goes with maskgct.")


@stage_command
def check(options: StageOptions) -> None:
    """Stage 0: check corpora, config and devices before any long work."""
    with options.stage("check") as experiment:
        from svstk.recipe.stages.check import run_check

        print_table("Ready to run", ("subject", "finding"), run_check(experiment, options.ngpu or 0))


@stage_command
@repeated
def prepare(options: StageOptions) -> None:
    """Stage 1: corpora to 24 kHz mono audio, manifests and splits."""
    from svstk.recipe.stages.prepare import run_prepare

    with options.stage("prepare", 1) as experiment:
        summary = run_prepare(experiment)
        print_records("Corpora", summary["corpora"])
        print_records(f"Rejected (each is listed in {experiment.data / 'rejected.csv'})", summary["rejected"])
        if summary["moved_by_octaves"]:
            print_lines(f"Notes moved to the octave that is sung: {', '.join(summary['moved_by_octaves'])}")
        print_lines(f"Test songs: {', '.join(summary['test_songs'])}")
        print_lines(
            f"Test items: {summary['seen_pairs']} with seen singers, {summary['unseen_pairs']} with unseen ones"
        )


@stage_command
@repeated
def tokenize(options: StageOptions) -> None:
    """Stage 2: semantic, acoustic and pitch tokens."""
    with options.stage("tokenize", 2, in_processes=True) as experiment:
        if experiment.pretrains_on_speech:
            from svstk.recipe.stages.render_speech import run_speech_rendering as run_stage
        elif experiment.config.rendering.sings_takes:
            from svstk.recipe.stages.render_takes import run_take_rendering as run_stage
        elif experiment.renders_corpus:
            from svstk.recipe.stages.render import run_rendering as run_stage
        else:
            from svstk.recipe.stages.tokenize import run_tokenize as run_stage
        summary = run_stage(experiment)
        print_records(f"Tokens of {summary['tokenizer']}", summary["sets"])


@stage_command
@repeated
def train_svt(options: StageOptions) -> None:
    """Stage 3: the pitch transcriber, and for open_voices the phoneme recognizer."""
    _train(options, "train-svt", 3)


@stage_command
@repeated
def train_t2s(options: StageOptions) -> None:
    """Stage 4: lyrics to semantic tokens."""
    _train(options, "train-t2s", 4)


@stage_command
@repeated
def train_s2a(options: StageOptions) -> None:
    """Stage 5: both acoustic networks; or all of another --system."""
    _train(options, "train-s2a", 5)


@stage_command
@repeated
def decode(options: StageOptions) -> None:
    """Stage 6: pack a model folder and sing the test sets."""
    with options.stage("decode", 6, in_processes=True) as experiment:
        from svstk.recipe.stages.decode import run_decode

        summary = run_decode(experiment)
        print_lines(f"Model: {summary['model']}")
        print_lines(f"Audio: {summary['audio']} ({summary['seen']} seen, {summary['unseen']} unseen)")


def _train(options: StageOptions, name: str, stage: int) -> None:
    with options.stage(name, stage, in_processes=True) as experiment:
        from svstk.recipe.stage import Stage
        from svstk.recipe.stages.train import run_training_stage

        _print_phases(run_training_stage(experiment, Stage(stage)))


@stage_command
def train(
    options: StageOptions,
    name: Annotated[str, Argument(metavar="|".join(BUILT_IN_SYSTEMS), help="The system to train.")],
) -> None:
    """Train all of one system, and pack it. Run the shared stages first."""
    check_system(name, "train")
    if options.system not in (None, name):
        raise SvstkError(f"train {name}: --system names another system. Leave it out.")
    replace(options, system=name).repeat(_train_system)


def _train_system(options: StageOptions) -> None:
    with options.stage(
        "train", *((3, 4, 5) if options.system == BASE_SYSTEM else (5,)), in_processes=True
    ) as experiment:
        from svstk.recipe.stages.train import train_system

        summaries, model = train_system(experiment)
        _print_phases(summaries)
        print_lines(f"Model: {model}")


def _print_phases(summaries: list[dict[str, Any]]) -> None:
    for summary in summaries:
        title = f"{summary['network']} {summary['phase']} on {summary['hardware']}; losses on the dev set"
        hidden = ("network", "phase", "hardware", "test")
        print_records(title, [{key: value for key, value in summary.items() if key not in hidden}])
        print_records("On all frames of the test songs", [summary["test"]] if "test" in summary else [])


COMMANDS = (download, check, prepare, tokenize, train_svt, train_t2s, train_s2a, decode, train)
