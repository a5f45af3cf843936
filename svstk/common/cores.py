"""The CPU cores that this job was given, which on a cluster or in a container are fewer than the machine has."""

import math
import os
import platform
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    if (allocated := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(allocated))
    if quota := _cgroup_quota():
        limits.append(math.ceil(quota))
    return max(min(limits), 1)


def describe_cores(count: int) -> str:
    return f"{count} {platform.machine()} CPU {'core' if count == 1 else 'cores'}"


def _cgroup_quota() -> float | None:
    """A container's share of time in cores, by version 2 or version 1 of Linux's control groups."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = (int(word) for name in names for word in (_CGROUP / name).read_text("ascii").split())
        except (OSError, ValueError):  # there is no such file, or it says "max"
            continue
        if quota > 0:
            return quota / period
    return None
