"""Work shared among the processes that `--ngpu`, torchrun or `accelerate launch` started."""

import atexit
import os
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from svstk.common.parallel import journaled_map, parallel_map

Item = TypeVar("Item")
Result = TypeVar("Result")
_PATIENCE = timedelta(days=1)  # the others wait while the first fits tokenizers or writes a report


def num_processes() -> int:
    return int(os.environ.get("WORLD_SIZE", "1"))


def _close_process_group() -> None:
    """Gloo's threads abort the process if they are still at work when Python shuts down."""
    from torch import distributed

    if distributed.is_initialized() and distributed.get_backend() == "gloo":
        distributed.destroy_process_group()


@cache
def _state() -> Any:
    import torch
    from accelerate import PartialState
    from accelerate.utils import check_cuda_p2p_ib_support

    atexit.register(_close_process_group)
    if torch.cuda.is_available() and not check_cuda_p2p_ib_support():  # RTX 40 cards, as `accelerate launch` does
        os.environ.setdefault("NCCL_P2P_DISABLE", "1")
        os.environ.setdefault("NCCL_IB_DISABLE", "1")
    # Some versions of Gloo greet on standard output, which must hold results alone.
    standard_output = os.dup(1)
    os.dup2(2, 1)
    try:
        return PartialState(cpu=not torch.cuda.is_available(), timeout=_PATIENCE)
    finally:
        os.dup2(standard_output, 1)
        os.close(standard_output)


def wait_for_others() -> None:
    if num_processes() > 1:
        _state().wait_for_everyone()


def shard_for_rank(items: Sequence[Item]) -> Sequence[Item]:
    """Every n-th item. All processes must give the same list; with fewer items than processes, some get none."""
    wait_for_others()  # so that none starts on its share while another is still listing what is left to do
    return items[_state().process_index :: num_processes()] if num_processes() > 1 else items


def distributed_map(
    work: Callable[[Item], Result], items: Sequence[Item], *, jobs: int, title: str, journals: Path | None = None
) -> list[Result]:
    """Each item is worked on once, by one process or one of its `jobs`, and every process gets all the results.

    With a folder for `journals`, an interrupted run is resumed.
    """
    count = num_processes()
    if journals is None:
        results = list(parallel_map(work, shard_for_rank(items), jobs=jobs // count, title=title))
    else:
        journal = journals / f"{title}-{os.environ.get('RANK', '0')}-of-{count}.journal"
        results = list(journaled_map(work, shard_for_rank(items), journal, jobs=jobs // count, title=title))
    if count == 1:
        return results
    from accelerate.utils import gather_object

    shares = gather_object([results])
    return [shares[index % count][index // count] for index in range(len(items))]
