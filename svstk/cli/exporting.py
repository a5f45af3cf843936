"""`svstk export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from svstk.common.tables import print_lines


def export(
    model: Annotated[str, Argument(metavar="MODEL", help="A CoMelSinger model folder, or a bundled base's name.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="A new or an empty folder.")],
) -> None:
    """Write a model as ONNX, to sing without PyTorch."""
    from svstk.inference.exporting import export_model

    for name, error in export_model(model, output).items():
        print_lines(f"{name}: differs from PyTorch by at most {error:.0e} of its largest output")
    print_lines(f"{output}: sing with it as --model")
