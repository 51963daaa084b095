"""How much more memory this process may take: the least of what each limit on it leaves."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# By controller, which is unnamed in cgroups v2: the limit, the use, and the part of that use
# which is cached files and is given up on demand.
_CGROUP_NAMES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def free_memory() -> tuple[int, str]:
    """The bytes, and words for what limits them."""
    limits = [
        (psutil.virtual_memory().available, "on this machine"),
        *((left, "under ulimit") for left in _left_by_ulimit()),
        *((left, "in this container or job") for left in _left_by_cgroups()),
    ]
    free, where = min(limits)
    return max(0, free), where


def _left_by_ulimit() -> Iterator[int]:
    if not hasattr(psutil, "RLIMIT_AS"):  # Windows has no such limits, and macOS enforces none
        return
    process = psutil.Process()
    used = process.memory_info()
    for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - taken


def _left_by_cgroups() -> Iterator[int]:
    """Docker, Kubernetes and SLURM set their limits on a process's group, or on one above it."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controller, path = line.split(":", 2)
        if controller in _CGROUP_NAMES:
            group = Path(path.lstrip("/"))
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):  # no limit: the file is missing or says "max"
                    yield _left_in(_CGROUPS / controller / level, *_CGROUP_NAMES[controller])


def _left_in(group: Path, limit: str, usage: str, cached: str) -> int:
    left = int((group / limit).read_text()) - int((group / usage).read_text())
    statistics = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
    return left + int(statistics.get(cached, 0))
