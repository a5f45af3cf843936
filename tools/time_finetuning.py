"""Times a step of S2A's fine-tuning against an older svstk: python tools/time_finetuning.py REVISION PJS_FOLDER.

Both tune the first release's base with its config. A step's time is the difference between a long run and a short one,
so loading and validation do not count.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NETWORKS = ("s2a_1layer", "s2a_full")
SHORT_STEPS = 5
LONG_STEPS = 45
ROUNDS = 2


class Checkout:
    def __init__(self, source: Path, workdir: Path, pjs: Path) -> None:
        self.source = source
        self.workdir = workdir
        base = ["--base", "small-v1"] if (source / "svstk/bases/small-v1").is_dir() else []
        self.run("prepare", "--pjs", str(pjs), *base)
        for stage in ("tokenize", "train-svt", "train-t2s"):
            self.run(stage)

    def run(self, *arguments: str) -> float:
        command = [sys.executable, "-m", "svstk", *arguments, "--workdir", str(self.workdir)]
        command += ["--set=svt.finetune.steps=0", "--set=t2s.finetune.steps=0"]
        environment = os.environ | {"PYTHONPATH": str(self.source)}
        started = time.perf_counter()
        subprocess.run(command, cwd=self.source, env=environment, check=True, stdout=sys.stderr)
        return time.perf_counter() - started

    def time_training(self, steps: int) -> float:
        for name in NETWORKS:
            shutil.rmtree(self.workdir / "exp" / name, ignore_errors=True)
        settings = {"steps": steps, "validate_every": steps}
        return self.run("train-s2a", *(f"--set={n}.finetune.{k}={v}" for n in NETWORKS for k, v in settings.items()))

    def time_step(self) -> float:
        extra_sec = self.time_training(LONG_STEPS) - self.time_training(SHORT_STEPS)
        return extra_sec / (len(NETWORKS) * (LONG_STEPS - SHORT_STEPS))


def main(revision: str, pjs: Path) -> None:
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        scratch = Path(name)
        files.extractall(scratch / "source", filter="data")
        checkouts = (Checkout(scratch / "source", scratch / "old", pjs), Checkout(ROOT, scratch / "new", pjs))
        # In turns, so that a busy moment of the machine does not fall on one of them alone.
        for _ in range(ROUNDS):
            old_sec, new_sec = (checkout.time_step() for checkout in checkouts)
            print(f"{revision}: {old_sec:.3f} s, now: {new_sec:.3f} s, {old_sec / new_sec:.2f} times as fast")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).resolve())
