"""Every table that `svstk experiment` can make: those across systems, and those of each system's `experiments.py`."""

from svstk.errors import SvstkError, suggest
from svstk.experiments import leaderboard, styles
from svstk.experiments.table import TableOptions, TableSpec
from svstk.registry import SYSTEMS, load, system_folder


def find_table(name: str, system: str) -> tuple[TableSpec, str]:
    """Returns the table and its system. If several systems have one of that name, `system` is preferred."""
    tables = {key: (spec, system) for key, spec in (leaderboard.TABLES | styles.TABLES).items()}
    for owner in (system, *SYSTEMS):
        if name not in tables and (system_folder(owner) / "experiments.py").is_file():
            tables = {key: (spec, owner) for key, spec in load(owner, "experiments").TABLES.items()} | tables
    if name not in tables:
        raise SvstkError(f'there is no experiment "{name}". {suggest(name, tables)}')
    return tables[name]


def check_options(name: str, spec: TableSpec, options: TableOptions) -> None:
    for option, value in vars(options).items():
        if value is None and option in spec.needs:
            raise SvstkError(f"the experiment {name} needs --{option}. See `svstk experiment --help`.")
        if value is not None and option not in spec.needs + spec.allows:
            remedy = "Its one seed is --set seed=N." if option == "seeds" else "Leave it out."
            raise SvstkError(f"the experiment {name} takes no --{option}. {remedy}")
