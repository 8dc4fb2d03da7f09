"""How many cores and how much memory this process may use."""

import os
import re
import sys
from pathlib import Path

from pyngram.errors import ArgumentError

CGROUPS = Path("/sys/fs/cgroup")
ASSUMED_MEMORY = 8 << 30  # where the system does not say


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    quota = _read(CGROUPS / "cpu.max").split()
    if len(quota) == 2 and quota[0].isdigit():
        cores = min(cores, -(-int(quota[0]) // int(quota[1])))
    return max(cores, 1)


def free_memory() -> int:
    """Bytes of RAM that the machine and the container have left, counting page cache as free."""
    free = _field(_read(Path("/proc/meminfo")), "MemAvailable") << 10 or _physical_memory() // 2
    for folder in _own_cgroups():
        for limit_file, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
            limit = _read(folder / limit_file).strip()
            if limit.isdigit():
                free = min(free, int(limit) - _field(_read(folder / "memory.stat"), used))
    return max(free, 0)


def allocatable_memory() -> int:
    """free_memory(), or what `ulimit -d` leaves if that is less."""
    free = free_memory()
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_DATA)[0]
        if limit != resource.RLIM_INFINITY:
            free = min(free, limit - (_field(_read(Path("/proc/self/status")), "VmData") << 10))
    return max(free, 0)


def parse_size(size: int | str) -> int:
    """Bytes, from a number or from text such as 200M, 1.5G or 50%."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*(%|[kmgt]?)(?:i?b)?", str(size).strip().lower())
    if not match or float(match[1]) == 0:
        raise ArgumentError(f"{size!r} is not an amount of memory: write it like 200M, 2G or 50%")
    unit = _physical_memory() / 100 if match[2] == "%" else 1024 ** " kmgt".index(match[2] or " ")
    return int(float(match[1]) * unit)


def _physical_memory() -> int:
    if sys.platform == "win32":
        return ASSUMED_MEMORY
    else:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _own_cgroups() -> list[Path]:
    folders = [CGROUPS, CGROUPS / "memory"]
    for controller, path in re.findall(r"^\d+:(|memory):/(.+)$", _read(Path("/proc/self/cgroup")), re.MULTILINE):
        folders += [CGROUPS / controller / part for part in (Path(path), *Path(path).parents)]
    return folders


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""


def _field(table: str, name: str) -> int:
    match = re.search(rf"^{name}:?\s+(\d+)", table, re.MULTILINE)
    return int(match[1]) if match else 0
