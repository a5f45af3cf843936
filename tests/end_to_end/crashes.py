"""As a program: runs the recipe in FOLDER/whole, then in FOLDER/broken with a crash at one write after another.

It forks each attempt from a process that has imported everything and computed nothing, which is what makes it quick.
"""

import errno
import gc
import itertools
import json
import os
import signal
import sys
from pathlib import Path

import peft  # noqa: F401
import torchaudio  # noqa: F401

import svstk.evaluation.report  # noqa: F401
from svstk.errors import SvstkError
from tests.builders import TINY, run_recipe

FINISHED, REFUSED = 0, 3
ALIKE = {"t2s", "s2a_1layer"}  # their phases write just as those of svt and s2a_full do


def attempt(folder, corpora, fault=None, lucky_writes=0):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    rename, writes = Path.replace, itertools.count()

    def unlucky(temporary, target):
        is_spared = target.name == "choices.json" or not ALIKE.isdisjoint(target.parts)
        if fault is None or is_spared or next(writes) < lucky_writes:
            return rename(temporary, target)
        os.truncate(temporary, temporary.stat().st_size // 2)
        if fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path.replace = unlucky
    try:
        run_recipe(folder, corpora=corpora, base="none", config=TINY, eval_flags={"metrics": "mcd,notes"})
    except SvstkError as error:
        os._exit(REFUSED if "No space left on device" in str(error) else 1)
    os._exit(FINISHED)


def finished_steps(folder):
    return sum(json.loads(path.read_text("utf-8"))["stamp"]["is_finished"] for path in folder.rglob("stamp.json"))


def main(folder):
    gc.freeze()  # or each attempt copies the pages of all that is imported
    corpora = {"opencpop": str(folder / "opencpop")}
    assert attempt(folder / "whole", corpora) == FINISHED
    lucky_writes, done = 0, 0
    for count, fault in enumerate(itertools.cycle(["kill", "kill", "full"])):
        status = attempt(folder / "broken", corpora, fault, lucky_writes)
        if status == FINISHED:
            return count
        assert status == (-signal.SIGKILL if fault == "kill" else REFUSED), status
        now = finished_steps(folder / "broken")
        # Every other write: the phases of training write alike, and take turns at the odd and the even ones.
        if now > done:
            lucky_writes = now % 2
        else:
            lucky_writes += 2
        done = now
    return None


if __name__ == "__main__":
    print(main(Path(sys.argv[1])))
