"""Starting one process per device."""

import logging
import os
import subprocess
import sys
from collections.abc import Sequence

import torch

from svstk.devices import uses_gpu
from svstk.errors import SvstkError
from svstk.progress import say


def check_process_count(count: int) -> None:
    if uses_gpu() and count > torch.cuda.device_count():
        raise SvstkError(f"--ngpu {count}: only {torch.cuda.device_count()} GPUs are visible. Ask for fewer.")
    if count and not uses_gpu():
        say(f"no GPU is visible, so --ngpu {count} works in {count} CPU process{'es' * (count > 1)}")


def launch(count: int, arguments: Sequence[str]) -> int:
    """Runs `svstk arguments` in `count` processes and returns the exit status.

    This goes through torchrun because `accelerate launch --cpu` starts one process whatever it is asked for.
    """
    options = ["--nproc-per-node", str(count), "--standalone", "--local-addr", "127.0.0.1"]
    threads = {"OMP_NUM_THREADS": str(max((os.cpu_count() or 1) // count, 1))}
    command = [sys.executable, "-m", __name__, *options, "-m", "svstk", *arguments]
    return subprocess.run(command, env=threads | dict(os.environ), check=False).returncode


def _torchrun() -> None:
    """A worker explains its own failure; torchrun's traceback about it would bury that line."""
    from torch.distributed.elastic.multiprocessing.errors import ChildFailedError
    from torch.distributed.run import main

    logging.disable(logging.ERROR)
    try:
        main(sys.argv[1:])
    except ChildFailedError as error:
        rank, failure = error.get_first_failure()
        if failure.exitcode < 0:
            say(f"error: process {rank} was stopped by {failure.signal_name()}. Rerun to resume.")
        sys.exit(1)


if __name__ == "__main__":
    _torchrun()
