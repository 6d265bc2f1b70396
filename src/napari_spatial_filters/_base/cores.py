"""How many processor cores this process is meant to use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_VARIABLES = "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # OpenMP's variable may go on with the counts of nested levels.
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES)
    asked = (int(text) for text in texts if text.isdecimal() and int(text))
    return min([cores, *asked, *_cpu_quotas()])


@cache
def _cpu_quotas(root: Path = Path("/")) -> list[int]:
    """A container's limits in cores, from Linux's control groups of either version."""
    quotas = []
    for folder in _control_groups(root):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):  # "max" is no limit, and so is -1.
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                quotas += [math.ceil(quota / period)] * (quota > 0)
    return quotas


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of the process's groups, and of all groups above them."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                for group in (own := Path(path.lstrip("/"))), *own.parents:
                    yield root / "sys/fs/cgroup" / controllers / group
