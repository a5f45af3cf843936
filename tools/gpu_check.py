"""`make gpu-check`: the GPU tests, the benchmarks and the practice recipe, with one report to attach to a bug."""

import os
import platform
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("svstk", "torch", "accelerate", "peft", "transformers")
_LAST_LINES = 60


def describe_machine() -> tuple[list[str], bool]:
    import torch

    lines = [f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"]
    lines += [", ".join(f"{name} {version(name)}" for name in _PACKAGES), f"CUDA {torch.version.cuda}"]
    gpus = [torch.cuda.get_device_properties(index) for index in range(torch.cuda.device_count())]
    return [*lines, *(f"{gpu.name}, {gpu.total_memory / 2**30:.0f} GiB" for gpu in gpus)], bool(gpus)


def checks(scratch: Path) -> dict[str, tuple[list[str], int]]:
    """Each command and its seconds at most. Together they stay under ten minutes."""
    python = [sys.executable, "-m"]
    return {
        "GPU tests": ([*python, "pytest", "-m", "gpu", "-q", "--tb=short", "-p", "no:cacheprovider"], 190),
        "Training speed": ([*python, "svstk", "bench", "train"], 160),
        "Decoding speed": ([*python, "svstk", "bench", "decode"], 60),
        "Practice recipe": (["egs/m4singer_opencpop/run.sh", "--workdir", str(scratch / "work")], 170),
    }


def run(command: list[str], limit_sec: int) -> tuple[str, str]:
    """Returns the outcome and what was printed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "HF_HUB_OFFLINE": "1", "COLUMNS": "160"}
    started = time.monotonic()
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as output:
        process = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=output, stderr=output, process_group=0)
        try:
            outcome = "failed" if process.wait(limit_sec) else "passed"
        except subprocess.TimeoutExpired:
            outcome = "stopped at its limit"
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        return f"{outcome} after {time.monotonic() - started:.0f} s", output.read()


def main(report: Path) -> int:
    machine, has_gpu = describe_machine()
    summary = [] if has_gpu else ["PyTorch finds no CUDA device, so nothing was run. Check `nvidia-smi`."]
    details: list[str] = []
    report.parent.mkdir(parents=True, exist_ok=True)

    def write() -> None:
        text = "\n".join(["# svstk on a GPU\n", *(f"- {line}" for line in [*machine, *summary]), *details, ""])
        report.write_text(text.replace(str(ROOT), ".").replace(f"{Path.home()}/", "~/"), "utf-8")

    write()
    with tempfile.TemporaryDirectory() as scratch:
        for title, (command, limit_sec) in checks(Path(scratch)).items() if has_gpu else ():
            print(f"{title} ...", flush=True)
            outcome, printed = run(command, limit_sec)
            summary.append(f"{title}: {outcome}")
            details += [f"\n## {title}\n\n```\n$ {shlex.join(command)}", *printed.splitlines()[-_LAST_LINES:], "```"]
            write()
    print(*summary, f"Report: {report.resolve()}", sep="\n")
    return int(not all(": passed" in line for line in summary))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
