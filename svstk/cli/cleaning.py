"""`svstk clean`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from svstk.cli.options import AsJson
from svstk.common.tables import print_json, print_lines, print_table
from svstk.errors import SvstkError


def clean(
    workdir: Annotated[Path, Option(metavar="DIR", help="A work folder, or the --out of `svstk eval`.")] = Path(),
    remove: Annotated[bool, Option("--remove", "--yes", help="Remove them. Files of your own stay.")] = False,
    as_json: AsJson = False,
) -> None:
    """List superseded and abandoned results with their sizes, or remove them."""
    from svstk.common.results import removable_files, remove_result, superseded_results
    from svstk.common.storage import folder_lock
    from svstk.recipe.experiment import tag_dir, tags_in

    if not workdir.is_dir():
        raise SvstkError(f"{workdir}: no such folder. Check --workdir.")
    sizes = {
        folder: sum((folder / name).stat().st_size for name in removable_files(folder))
        for folder in superseded_results(workdir)
    }
    if remove and sizes:
        with ExitStack() as locks:  # an unfinished result may be a running stage's
            for run in (workdir, *(tag_dir(workdir, tag) for tag in tags_in(workdir))):
                locks.enter_context(folder_lock(run, inside=True))
            for folder in sizes:
                remove_result(folder)
    if as_json:
        print_json({"results": [{"path": str(path), "bytes": size} for path, size in sizes.items()], "removed": remove})
    elif not sizes:
        print_lines(f"{workdir}: holds no superseded results.")
    else:
        title = f"{'Removed' if remove else 'Superseded'}: {sum(sizes.values()) / 1e6:.1f} MB"
        print_table(title, ("result", "MB"), ((path, f"{size / 1e6:.1f}") for path, size in sizes.items()))
        if remove:
            print_lines(*(f"{path} stays, as it holds files of yours." for path in sizes if path.exists()))
        else:
            print_lines("Add --remove to remove them.")
