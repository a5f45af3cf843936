"""What the hardware is, and which precision suits it."""

import os

import torch

from svstk.common.cores import describe_cores, usable_cores
from svstk.common.distributed import num_processes
from svstk.errors import SvstkError

_LARGE_WIDTH = 512


def uses_gpu() -> bool:
    return torch.cuda.is_available()


def current_device() -> torch.device:
    """Each launched process has its own GPU."""
    return torch.device("cuda", int(os.environ.get("LOCAL_RANK", "0"))) if uses_gpu() else torch.device("cpu")


def resolve_precision(wanted: str) -> str:
    """`auto` takes bf16 where the hardware computes it natively, fp16 on older GPUs, and otherwise fp32 ("no")."""
    if wanted == "fp16" and not uses_gpu():
        raise SvstkError('precision "fp16" needs a GPU. On a CPU, set it to auto, bf16 or no.')
    if wanted != "auto":
        return wanted
    if uses_gpu():
        return "bf16" if torch.cuda.is_bf16_supported(including_emulation=False) else "fp16"
    return "bf16" if torch.cpu._is_avx512_bf16_supported() else "no"


def inference_precisions() -> list[str]:
    """The precisions that this hardware computes natively, from the most exact down."""
    if uses_gpu():
        return ["fp32", *(["bf16"] if torch.cuda.is_bf16_supported(including_emulation=False) else []), "fp16"]
    return ["fp32", *["bf16"] * torch.cpu._is_avx512_bf16_supported(), *["int8"] * torch.cpu._is_avx2_supported()]


def inference_precision(wanted: str, width: int) -> str:
    """`auto` is bf16 for a large network where the hardware has it. A small one would gain little."""
    native = inference_precisions()
    if wanted == "auto":
        return "bf16" if "bf16" in native and width >= _LARGE_WIDTH else "fp32"
    if wanted not in native and (wanted != "bf16" or uses_gpu()):  # any CPU can emulate bf16
        raise SvstkError(f"--precision {wanted}: this hardware lacks it. Choose from: auto, {', '.join(native)}.")
    return wanted


def inference_autocast(wanted: str, width: int) -> torch.autocast:
    if wanted == "int8":
        raise SvstkError("--precision int8: only CoMelSinger runs in it. Choose auto, fp32, bf16 or fp16.")
    dtype = {"bf16": torch.bfloat16, "fp16": torch.float16}.get(inference_precision(wanted, width))
    return torch.autocast(current_device().type, dtype, enabled=dtype is not None)


def describe_hardware() -> str:
    """What this run computes on, which may be less than the machine has."""
    if uses_gpu():
        return f"{num_processes()} x {torch.cuda.get_device_name()}"
    return describe_cores(min(usable_cores(), torch.get_num_threads()) * num_processes())
