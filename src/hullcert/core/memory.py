"""Refuses a job that cannot fit, before it allocates."""

import contextlib
import ctypes
import functools
import os
import struct
import sys
from pathlib import Path

_ASSUMED_BYTES = 16 * 2**30  # where the platform does not say
_MEMORY_STATUS = struct.Struct("<I4xQ48x")  # MEMORYSTATUSEX: its own size, and the physical bytes


def usable_memory() -> int:
    """The bytes that one job may take: most of what the machine, container and ulimit allow."""
    return min(_machine_memory(), _address_space()) * 4 // 5


@functools.cache
def _machine_memory() -> int:
    container = control_group_limit(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return min(_physical_memory() or _ASSUMED_BYTES, container)


def control_group_limit(membership: Path, root: Path) -> int:
    """The least memory limit of the groups that `membership` lists, and of their ancestors.

    `root` is where the control groups are mounted, in version 1 or 2.
    """
    total, groups = sys.maxsize, [Path("/")]
    with contextlib.suppress(OSError, ValueError):
        for _, controllers, group in (s.split(":", 2) for s in membership.read_text().splitlines()):
            if not controllers or "memory" in controllers.split(","):
                groups += [Path(group), *Path(group).parents]
    for folder in {group.as_posix().lstrip("/") for group in groups}:
        for name in (Path(folder, "memory.max"), Path("memory", folder, "memory.limit_in_bytes")):
            with contextlib.suppress(OSError, ValueError):
                total = min(total, int((root / name).read_text()))
    return total


def _physical_memory() -> int:
    """0 if the system does not say."""
    if sys.platform == "win32":
        status = ctypes.create_string_buffer(_MEMORY_STATUS.size)
        _MEMORY_STATUS.pack_into(status, 0, _MEMORY_STATUS.size, 0)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(_MEMORY_STATUS.unpack_from(status)[1])
    try:
        return os.sysconf("SC_PAGE_SIZE") * max(os.sysconf("SC_PHYS_PAGES"), 0)
    except (ValueError, OSError):
        return 0


def _address_space() -> int:
    """The bytes that ``ulimit -v`` and ``-d`` leave, beyond what is mapped already."""
    room = sys.maxsize
    if sys.platform != "win32":
        import resource

        for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                with contextlib.suppress(OSError):
                    pages = int(Path("/proc/self/statm").read_text().split()[field])
                    limit -= pages * resource.getpagesize()
                room = min(room, max(limit, 0))
    return room


def require_memory(n_bytes: float, job: str, way_out: str) -> None:
    """Raise `MemoryError`, with the size and `way_out`, if `job` cannot have `n_bytes`."""
    if n_bytes > usable_memory():
        needed = f"about {n_bytes / 1e9:.3g} GB" if n_bytes < 1e300 else "an astronomical size"
        raise MemoryError(
            f"{job} needs {needed} of memory, and {usable_memory() / 1e9:.3g} GB are usable; "
            f"{way_out}"
        )
