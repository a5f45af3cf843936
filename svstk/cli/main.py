"""The `svstk` command. Heavy imports stay inside the commands, so that `--help` is instant."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from svstk import __version__
from svstk.cli import (
    aligning,
    bench,
    cleaning,
    experiments,
    exporting,
    inspecting,
    recordings,
    research,
    runs,
    scoring,
    serving,
    shipped,
    singing,
    stages,
)
from svstk.common.tables import print_lines
from svstk.errors import SvstkError, printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    singing.sing,
    inspecting.inspect,
    serving.serve,
    *recordings.COMMANDS,
    aligning.align,
    exporting.export,
    shipped.examples,
    shipped.recipes,
    *stages.COMMANDS,
    cleaning.clean,
):
    app.command()(command)
app.command("eval")(scoring.evaluate)
for command in (*runs.COMMANDS, experiments.experiment, *research.COMMANDS, bench.bench):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print_lines(f"svstk {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Zero-shot singing voice synthesis: a score, its lyrics and a few seconds of a voice in, singing out."""


def main() -> None:
    # Importing torch makes a million objects, and searching them for cycles again and again takes most of a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # lyrics must print in any locale
    if os.environ.get("RANK", "0") != "0":
        sys.stdout = io.StringIO()  # of several launched processes, the first prints the results
    try:
        app(prog_name="svstk")
    except SvstkError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: the memory ran out. Close other programs, or give shorter files or smaller batches.")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(
            printable(f"error: {place}{error.strerror or error}. Check the path, its permissions and the free space.")
        )
