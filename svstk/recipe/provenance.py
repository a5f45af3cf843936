"""What made a run's results: a log for each stage, the resolved config, and `run.json`."""

import platform
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from svstk import __version__
from svstk.common.config import unflatten
from svstk.common.console import logging_to, record
from svstk.common.cores import describe_cores, usable_cores
from svstk.common.resources import PACKAGE
from svstk.common.stamps import finished_stamp
from svstk.common.steps import StepContext
from svstk.common.storage import fingerprint, has_svstk_header, read_document, write_document, write_text
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment
from svstk.recipe.settings import resolved_config

RUN_FILE = "run.json"
CONFIG_FILE = "config.resolved.yaml"


def record_dir(experiment: Experiment) -> Path:
    return experiment.system_dir if experiment.tag is None else experiment.root


def read_record(experiment: Experiment) -> dict[str, Any]:
    """Empty for a run that was made before there were records."""
    path = record_dir(experiment) / RUN_FILE
    if path.is_file() and not has_svstk_header(path):
        raise SvstkError(f"{path}: svstk did not write this file, and needs its name. Move it, or change --workdir.")
    return read_document(path, "run") if path.is_file() else {}


@contextmanager
def recording(experiment: Experiment, stage: str, steps: StepContext) -> Iterator[None]:
    """Adds a command to the run's history. One that is killed stays there as "running"."""
    folder = record_dir(experiment)
    history = read_record(experiment).get("history", [])
    entry = {"stage": stage, "state": "running", "started": _now(), "command": shlex.join(["svstk", *sys.argv[1:]])}
    entry |= _circumstances(experiment)
    started = time.monotonic()
    _write(experiment, [*history, entry])
    with logging_to(folder / "log" / f"{stage}.log"):
        record(entry["command"])
        state = "failed"
        try:
            yield
            state = "finished"
        except KeyboardInterrupt:
            state = "interrupted"
            raise
        except Exception as error:
            record(f"error: {error}")
            raise
        finally:
            seconds = round(time.monotonic() - started, 1)
            outcome = {"state": state, "finished": _now(), "seconds": seconds, "made": steps.made, "taken": steps.taken}
            _write(experiment, [*history, entry | outcome | {"hardware": _hardware()}])
        values = unflatten(resolved_config(experiment))
        write_text(folder / CONFIG_FILE, yaml.safe_dump(values, allow_unicode=True, sort_keys=False))


def _write(experiment: Experiment, history: list[dict[str, Any]]) -> None:
    """The top level repeats the last command that made something."""
    last = next((entry for entry in reversed(history) if entry.get("made")), history[-1])
    content: dict[str, Any] = {"name": experiment.name, "system": experiment.system, "settings": experiment.settings}
    content |= {key: last.get(key) for key in ("command", "versions", "git_commit", "seed", "hardware", "finished")}
    content |= {"started": history[0]["started"], "data_fingerprint": _data_fingerprint(experiment)}
    content |= {"seconds": round(sum(entry.get("seconds", 0) for entry in history), 1), "history": history}
    write_document(record_dir(experiment) / RUN_FILE, "run", content)


def _data_fingerprint(experiment: Experiment) -> str | None:
    """Of every byte of the prepared audio, manifests and test pairs."""
    stamp = finished_stamp(experiment.data)
    return fingerprint({name: stamp.files[name] for name in stamp.files if name != "rejected.csv"}) if stamp else None


def _circumstances(experiment: Experiment) -> dict[str, Any]:
    versions = {"svstk": __version__, "torch": version("torch"), "python": platform.python_version()}
    own = _git(PACKAGE.parent, "rev-parse", "HEAD") if (PACKAGE.parent / ".git").exists() else None
    is_changed = bool(own and _git(PACKAGE.parent, "status", "--porcelain", "--untracked-files=no"))
    commit = own or _git(experiment.folder, "rev-parse", "HEAD")
    found = {"versions": versions, "git_commit": commit, "has_uncommitted_changes": is_changed if own else None}
    return found | {"seed": experiment.config.seed, "hardware": _hardware()}


def _git(folder: Path, *arguments: str) -> str | None:
    try:
        command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True, errors="replace").stdout.strip()
    except (OSError, subprocess.CalledProcessError):  # there is no git, or no repository
        return None


def _hardware() -> str:
    if "torch" not in sys.modules:  # then nothing has used a GPU
        return describe_cores(usable_cores())
    from svstk.common.devices import describe_hardware

    return describe_hardware()


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
