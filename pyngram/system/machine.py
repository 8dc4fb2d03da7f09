"""How many cores and how much memory this process may use. Quick to import: no pathlib."""

import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from itertools import accumulate

from pyngram.errors import ArgumentError

CGROUPS = "/sys/fs/cgroup"
PROC = "/proc"


def usable_cores() -> int:
    if sys.platform == "linux":
        return max(min([len(os.sched_getaffinity(0)), *cpu_quotas()]), 1)
    else:
        return os.cpu_count() or 1


@cache  # every batch of sentences asks
def cpu_quotas() -> tuple[int, ...]:
    """The cores, rounded up, that each cgroup around this process allows."""
    quotas = []
    for folder in _own_cgroups("cpu"):
        both = _read(folder, "cpu.max") or f"{_read(folder, 'cpu.cfs_quota_us')} {_read(folder, 'cpu.cfs_period_us')}"
        if match := re.fullmatch(r"(\d+)\s+([1-9]\d*)\s*", both):  # no limit is "max" in v2 and -1 in v1
            quotas.append(-(-int(match[1]) // int(match[2])))
    return tuple(quotas)


def free_memory() -> int:
    """Bytes of RAM that the machine and the container have left, counting page cache as free."""
    return max(min([_machine_memory()[1], *(limit - used for limit, used in _memory_limits())]), 0)


def allocatable_memory() -> int:
    """free_memory(), or what `ulimit -d` leaves if that is less."""
    free = free_memory()
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_DATA)[0]
        if limit != resource.RLIM_INFINITY:
            free = min(free, limit - (_field(_read(PROC, "self/status"), "VmData") << 10))
    return max(free, 0)


def parse_size(size: int | str) -> int:
    """Bytes, from a number or from text such as 200M, 1.5G or 50%. In a container, 100% is its limit."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*(%|[kmgt]?)(?:i?b)?", str(size).strip().lower())
    if not match or float(match[1]) == 0:
        raise ArgumentError(f"{size!r} is not an amount of memory: write it like 200M, 2G or 50%")
    unit = _total_memory() / 100 if match[2] == "%" else 1024 ** " kmgt".index(match[2] or " ")
    return int(float(match[1]) * unit)


def _total_memory() -> int:
    return min([_machine_memory()[0], *(limit for limit, _ in _memory_limits())])


def _machine_memory() -> tuple[int, int]:
    """Bytes of RAM in all, and free. Half counts as free where the system does not say, as on macOS."""
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX, which starts with its own size
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            raise ctypes.WinError()
        _, total, free, _, uncommitted = status[:5]
        return total, min(free, uncommitted)
    else:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return total, _field(_read(PROC, "meminfo"), "MemAvailable") << 10 or total // 2


def _memory_limits() -> Iterator[tuple[int, int]]:
    """Each limit of each cgroup around this process, and the bytes of it that are in use."""
    for folder in _own_cgroups("memory"):
        statistics = _read(folder, "memory.stat")
        used = _field(statistics, "anon") or _field(statistics, "total_rss")
        # Past memory.high a process is not killed, but it all but stops.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            if (limit := _read(folder, name).strip()).isdigit():
                yield int(limit), used
        if inherited := _field(statistics, "hierarchical_memory_limit"):  # v1: from groups that a container cannot see
            yield inherited, used


def _own_cgroups(controller: str) -> set[str]:
    """This process's cgroup and those above it, in v2 and v1. A container may see its own at the root."""
    folders = {CGROUPS, f"{CGROUPS}/{controller}"}
    for controllers, path in re.findall(r"^\d+:([^:]*):/(.+)$", _read(PROC, "self/cgroup"), re.MULTILINE):
        if not controllers or controller in controllers.split(","):
            root = f"{CGROUPS}/{controller}" if controllers else CGROUPS
            folders.update(accumulate(path.split("/"), os.path.join, initial=root))
    return folders


def _read(folder: str, name: str) -> str:
    try:
        with open(f"{folder}/{name}", "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _field(table: str, name: str) -> int:
    match = re.search(rf"^{name}:?\s+(\d+)", table, re.MULTILINE)
    return int(match[1]) if match else 0
