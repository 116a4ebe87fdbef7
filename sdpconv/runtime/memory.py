"""How much memory this process can count on."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_bytes() -> int:
    """The least of the machine's memory, a container's limit, and what `ulimit -v` and `ulimit -d` leave.

    What other processes hold just now is left out, so that the same run is not refused one time and taken the next.
    """
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([machine, *_cgroup_limits(), *_left_by_ulimits()])


def _cgroup_limits() -> Iterator[int]:
    """A group is also held to its ancestors' limits. In a container, the root that it sees is often its own group."""
    with suppress(OSError):
        for line in os.fsdecode(_MEMBERSHIPS.read_bytes()).splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:  # version 2
                root, name = _CGROUPS, "memory.max"
            elif "memory" in controllers.split(","):
                root, name = _CGROUPS / controllers, "memory.limit_in_bytes"
            else:
                continue
            own = PurePosixPath(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    yield int((root / folder / name).read_text())


def _left_by_ulimits() -> Iterator[int]:
    import resource

    for kind, measure in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            import psutil

            yield max(0, limit - getattr(psutil.Process().memory_info(), measure, 0))  # macOS does not tell `data`
