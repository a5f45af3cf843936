"""The options that every stage takes, so that a recipe can hand all its arguments to each."""

import functools
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from svstk.common.allocator import keep_freed_memory
from svstk.common.console import log
from svstk.errors import SvstkError
from svstk.registry import BASE_SYSTEM, BUILT_IN_SYSTEMS

if TYPE_CHECKING:
    from svstk.recipe.experiment import Experiment

Text = str | None
PRECISIONS = "auto|fp32|bf16|fp16|int8"
Bench = Annotated[Path | None, Option(metavar="FILE", help="A list of edits in LyricEditBench's layout.")]
BenchRoot = Annotated[Path | None, Option(metavar="DIR", help="Where its paths start.  [default: beside it]")]
BenchIds = Annotated[Path | None, Option(metavar="FILE", help="Only the cases named here, one to a line.")]
BenchTask = Annotated[Text, Option(metavar="melody_control|sing_edit", help="Whose voice.  [default: melody_control]")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]


@dataclass(frozen=True)
class StageOptions:
    workdir: Annotated[Path, Option(metavar="DIR", help="Holds data/, dump/ and exp/.")] = Path()
    tag: Annotated[Text, Option(metavar="NAME", help="A run beside the others, with its own settings.")] = None
    origin: Annotated[Text, Option("--from", metavar="TAG", help="Start a new --tag with this run's settings.")] = None
    seeds: Annotated[Text, Option(metavar="0,1,2", help="Repeat the run, or a table's rows, with each seed.")] = None
    force: Annotated[bool, Option("--force", help="Run a finished stage again. The old result is kept.")] = False
    m4singer: Annotated[Text, Option(metavar="DIR", help="The M4Singer corpus.")] = None
    opencpop: Annotated[Text, Option(metavar="DIR", help="The Opencpop corpus.")] = None
    gtsinger: Annotated[Text, Option(metavar="DIR", help="The GTSinger corpus, with its styles.")] = None
    pjs: Annotated[Text, Option(metavar="DIR", help="The PJS corpus.")] = None
    nit: Annotated[Text, Option(metavar="DIR", help="The NIT-SONG070 corpus.")] = None
    opensinger: Annotated[Text, Option(metavar="DIR", help="OpenSinger, as prompts for the unseen test set.")] = None
    mir_st500: Annotated[Text, Option(metavar="DIR", help="MIR-ST500, for the transcriber alone.")] = None
    aligned: Annotated[Text, Option(metavar="DIR", help="Your own recordings, as `svstk align` labelled them.")] = None
    espnet: Annotated[Text, Option(metavar="DIR", help="ESPnet's singing data folders.")] = None
    diffsinger: Annotated[Text, Option(metavar="DIR", help="A DiffSinger data set: transcriptions.csv, wavs/.")] = None
    nnsvs: Annotated[Text, Option(metavar="DIR", help="A database of scores, labels and audio, as for NNSVS.")] = None
    manifest: Annotated[Text, Option(metavar="FILE|DIR", help="A corpus in svstk's own manifests.")] = None
    corpus: Annotated[list[str] | None, Option(metavar="READER=DIR", help="Any corpus, also a plug-in's.")] = None
    phoneme_map: Annotated[Path | None, Option(metavar="FILE", help="Their phoneme and ours, on each line.")] = None
    voices: Annotated[Path | None, Option(metavar="DIR", help="For open_voices: recordings you already have.")] = None
    test_songs: Annotated[Text, Option(metavar="A,B", help="Songs to hold out, or 'official'.")] = None
    base: Annotated[
        Text,
        Option(
            metavar="small|mini|maskgct|none|DIR",
            help="The model to fine-tune; none trains from scratch.  [default: small]",
        ),
    ] = None
    system: Annotated[
        Text,
        Option(metavar="NAME", help=f"For stages 3 to 7: {', '.join(BUILT_IN_SYSTEMS)}.  [default: {BASE_SYSTEM}]"),
    ] = None
    config: Annotated[
        Text,
        Option(metavar="NAME|FILE", help="A shipped config or a YAML file.  [default: by the base]"),
    ] = None
    set: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Override a config key from now on.")] = None
    unset: Annotated[list[str] | None, Option(metavar="KEY", help="Forget an earlier --set; repeatable.")] = None
    nj: Annotated[int | None, Option(min=1, help="Parallel jobs.  [default: the cores, up to 8]")] = None
    ngpu: Annotated[int | None, Option(min=0, help="Processes, one per GPU; 0 is the CPU.")] = None
    precision: Annotated[Text, Option(metavar=PRECISIONS, help="For decode; auto goes by the device.")] = None
    timing: Annotated[
        Text, Option(metavar="score|labels", help="For decode: phoneme times as `sing` makes them, or the labels'.")
    ] = None
    metrics: Annotated[
        Text,
        Option(
            metavar="A,B",
            help="Of mcd, f0rmse, secs, ffe, f0corr, f0frames, vuv, notes, vibrato, hnr, glide, lyrics, singmos, "
            "dnsmos, per.",
        ),
    ] = None
    protocol: Annotated[Text, Option(metavar="svstk|espnet", help="For mcd, f0rmse, f0corr and vuv.")] = None
    speaker_encoder: Annotated[Text, Option(metavar="ge2e|wavlm|DIR", help="For secs.")] = None
    whisper: Annotated[Text, Option(metavar="NAME|DIR", help="The Whisper model for per.")] = None

    def open(self) -> "Experiment":
        from svstk.corpora.readers import READERS
        from svstk.recipe.experiment import open_experiment

        flags = {"decode_precision": self.precision, "decode_timing": self.timing}
        corpora = {name: root for name in READERS.built_in if (root := getattr(self, name)) is not None}
        for name, is_given, root in (text.partition("=") for text in self.corpus or ()):
            if not is_given or name in corpora:
                raise SvstkError(f"--corpus {name}: expected READER=DIR, once for each of {', '.join(READERS)}.")
            corpora[name] = root
        return open_experiment(
            self.workdir,
            corpora=corpora,
            tag=self.tag,
            phoneme_map=self.phoneme_map,
            base=self.base,
            config=self.config,
            test_songs=self.test_songs,
            voices=self.voices,
            assignments=[*(self.set or ()), *(f"{key}={value}" for key, value in flags.items() if value)],
            eval_flags={key: getattr(self, key) for key in ("metrics", "protocol", "speaker_encoder", "whisper")},
            jobs=self.nj,
            system=self.system,
            unset=self.unset or (),
            origin=self.origin,
            seeds=self.seed_numbers(),
        )

    def seed_numbers(self) -> list[int] | None:
        if self.seeds is None:
            return None
        if not re.fullmatch(r"[0-9]{1,9}( *, *[0-9]{1,9})*", self.seeds):
            raise SvstkError(f"--seeds {self.seeds}: expected whole numbers, as in --seeds 0,1,2.")
        return sorted({int(seed) for seed in self.seeds.split(",")})

    def repeat(self, work: Callable[["StageOptions"], None]) -> None:
        """Does a stage's work for the run, and then for each of its other seeds, whose output is only logged."""
        work(self)
        for run in self.open().repeats():
            log(f"== seed {run.config.seed}, as the run {run.name}")
            with redirect_stdout(sys.stderr):
                work(_Repeat(**vars(self), run=run))

    @contextmanager
    def stage(
        self, name: str | None, *numbers: int, in_processes: bool = False, makes_table: bool = False
    ) -> Iterator["Experiment"]:
        """The experiment, with its run locked and the command recorded.

        Args:
            name: Of the command's log; None if the work does not use the work folder.
            numbers: The stages that --force runs again.
            in_processes: The command is run again in --ngpu processes.
            makes_table: The run is not to remember this command's options.
        """
        from svstk.recipe.running import running

        keep_freed_memory()
        experiment = replace(self.open(), makes_table=makes_table)
        if experiment.settings and name is not None:
            log(f"this run has {', '.join(f'{key}={value}' for key, value in experiment.settings.items())}")
        if "LOCAL_RANK" in os.environ:
            from svstk.common.parallel import exit_with_parent

            exit_with_parent()
        elif in_processes and self.ngpu:
            from svstk.training.launch import check_process_count, launch

            check_process_count(self.ngpu)
            if self.ngpu > 1:
                raise Exit(launch(self.ngpu, sys.argv[1:]))
        with running(experiment, name, numbers, force=self.force):
            yield experiment


@dataclass(frozen=True, kw_only=True)
class _Repeat(StageOptions):
    run: "Experiment"

    def open(self) -> "Experiment":
        return self.run


def repeated(function: Callable[[StageOptions], None]) -> Callable[[StageOptions], None]:
    """For a stage that --seeds repeats."""
    return functools.wraps(function)(lambda options: options.repeat(function))


def stage_command(function: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of StageOptions in place of the function's first parameter."""
    shared = inspect.signature(StageOptions).parameters
    own_parameters = list(inspect.signature(function).parameters.values())[1:]

    @functools.wraps(function)
    def command(**values: Any) -> None:
        options = StageOptions(**{name: values.pop(name) for name in shared})
        if options.ngpu == 0:
            os.environ["CUDA_VISIBLE_DEVICES"] = ""
        function(options, **values)

    parameters = [*own_parameters, *shared.values()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
