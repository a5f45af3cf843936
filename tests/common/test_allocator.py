import platform
import sys

import pytest

from tests.builders import run

# Prints the pages that are faulted in while two blocks of 8 MB are filled and freed ten times, after a first time.
CHURN = """
import resource
from svstk.common.allocator import keep_freed_memory

keep_freed_memory()
faults = []
for _ in range(11):
    blocks = [b"x" * 2**23 for _ in range(2)]
    del blocks
    faults.append(resource.getrusage(resource.RUSAGE_SELF).ru_minflt)
print(faults[-1] - faults[0])
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the allocator is not glibc's")
def test_freed_memory_is_kept_unless_the_user_has_set_the_allocator(monkeypatch):
    monkeypatch.delenv("GLIBC_TUNABLES", raising=False)
    assert int(run(sys.executable, "-c", CHURN).stdout) < 10
    assert int(run(sys.executable, "-c", CHURN, MALLOC_TRIM_THRESHOLD_="0").stdout) >= 80  # even in pages of 2 MB
