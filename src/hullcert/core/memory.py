"""Refuses a job that cannot fit, before it allocates."""

import functools
import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 16 * 2**30  # where the platform does not say


@functools.cache
def usable_memory() -> int:
    """The bytes that one job may take: most of the machine's memory, or of its container's."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED_BYTES
    for path in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return total * 4 // 5


def require_memory(n_bytes: float, job: str, way_out: str) -> None:
    """Raise `MemoryError`, with the size and `way_out`, if `job` cannot have `n_bytes`."""
    if n_bytes > usable_memory():
        needed = f"about {n_bytes / 1e9:.3g} GB" if n_bytes < 1e300 else "an astronomical size"
        raise MemoryError(
            f"{job} needs {needed} of memory, and {usable_memory() / 1e9:.3g} GB are usable; "
            f"{way_out}"
        )
