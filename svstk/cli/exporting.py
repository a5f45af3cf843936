"""`svstk export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from svstk.cli.options import Text
from svstk.common.tables import print_lines
from svstk.errors import SvstkError


def export(
    model: Annotated[str, Argument(metavar="MODEL", help="A CoMelSinger model folder, or a bundled base's name.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="A new or an empty folder.")],
    adapter: Annotated[bool, Option("--adapter", help="Write only what differs from the model's base.")] = False,
    base: Annotated[Text, Option(metavar="NAME|DIR", help="With --adapter.  [default: the model's own]")] = None,
) -> None:
    """Write a model to share: as ONNX, to sing without PyTorch, or as a small adapter."""
    from svstk.inference.exporting import export_adapter, export_model

    if adapter:
        from svstk.recipe.experiment import base_of

        export_adapter(model, output, base or base_of(Path(model)))
    elif base is not None:
        raise SvstkError("--base is for an adapter. Give --adapter too, or leave it out.")
    else:
        for name, error in export_model(model, output).items():
            print_lines(f"{name}: differs from PyTorch by at most {error:.0e} of its largest output")
    megabytes = sum(path.stat().st_size for path in output.iterdir()) / 1e6
    print_lines(f"{output} ({megabytes:.1f} MB): sing with it as --model")
