"""Refuse a problem that cannot fit before the operating system kills the process."""

import contextlib
import math
import os
from pathlib import Path

# Below this, asking the system costs more than it protects.
_ALWAYS_FITS = 2**27
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _kilobytes(path: str, field: str) -> float:
    return 1024.0 * int(Path(path).read_text().split(f"{field}:")[1].split()[0])


def available_bytes() -> float:
    """The memory that this process could still use, or infinity if the system does not say."""
    available = math.inf
    unknown = (OSError, ValueError, IndexError, AttributeError, ImportError)
    with contextlib.suppress(*unknown):
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(*unknown):
        available = _kilobytes("/proc/meminfo", "MemAvailable")
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(*unknown):
            resident = _kilobytes("/proc/self/status", "RssAnon")
            available = min(available, int(Path(path).read_text()) - resident)
    with contextlib.suppress(*unknown):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            available = min(available, limit - _kilobytes("/proc/self/status", "VmSize"))
    return available


def require_memory(needed: float, slots: int) -> None:
    """Raise `MemoryError` if `needed` bytes are not to be had."""
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        raise MemoryError(
            f"{slots:,} slots of this problem need about {needed / 1e9:.1f} GB of memory, and "
            f"{available / 1e9:.1f} GB are available; use fewer, longer slots"
        )
