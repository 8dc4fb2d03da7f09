import os
import sys
import time

import pytest
from helpers import on_linux

from pyngram.system import machine

V2 = "0::/pod/box\n"
V1 = "5:cpuset:/other\n4:cpu,cpuacct:/pod/box\n3:memory:/pod/box\n0::/\n"
NO_LIMIT = "9223372036854771712\n"


@pytest.fixture
def container(monkeypatch, tmp_path):
    """Puts the process in made-up cgroups, on a machine with 64 cores and 4,096,000 free bytes."""

    def enter(membership, files):
        files = {f"cgroup/{name}": text for name, text in files.items()}
        files |= {"proc/self/cgroup": membership, "proc/meminfo": "MemFree: 1 kB\nMemAvailable:   4000 kB\n"}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(machine, "CGROUPS", str(tmp_path / "cgroup"))
    monkeypatch.setattr(machine, "PROC", str(tmp_path / "proc"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    machine.cpu_quotas.cache_clear()
    yield enter
    machine.cpu_quotas.cache_clear()


def v1_quota(folder, quota, period=100000):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": f"{period}\n"}


@on_linux
@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("", {}, 64),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "1000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "12800000 100000\n"}, 64),
        (V2, {"pod/box/cpu.max": "max 100000\n"}, 64),
        (V2, {"pod/box/cpu.max": "200000 50000\n", "pod/cpu.max": "800000 100000\n"}, 4),
        (V2, {"pod/box/cpu.max": "max 100000\n", "pod/cpu.max": "500000 100000\n", "other/cpu.max": "1 1\n"}, 5),
        (V2, {"pod/box/cpu.max": "5 0\n", "pod/cpu.max": "nonsense"}, 64),
        ("0::/café:1\n", {"café:1/cpu.max": "200000 100000\n"}, 2),
        (V1, v1_quota("cpu/pod/box", -1) | v1_quota("cpu/other", 1000), 64),
        (V1, v1_quota("cpu/pod/box", 150000) | v1_quota("cpu", -1), 2),
        (V1, v1_quota("cpu/pod/box", -1) | v1_quota("cpu/pod", 60000, 10000), 6),
        (V1, v1_quota("cpu", 700000), 7),  # Docker mounts the container's own group at the root
    ],
)
def test_cpu_quotas(container, membership, files, cores):
    container(membership, files)
    assert machine.usable_cores() == cores


@on_linux
@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        (V2, {"pod/box/memory.max": "max\n", "pod/box/memory.high": "max\n"}, 4_096_000),
        (V2, {"memory.max": "1000\n", "memory.stat": "file 5\nanon_thp 7\nanon 300\n"}, 700),
        (V2, {"pod/box/memory.max": "1000\n", "pod/box/memory.high": "800\n", "pod/box/memory.stat": "anon 50\n"}, 750),
        (V2, {"pod/box/memory.max": "1000\n", "pod/memory.high": "2000\n", "pod/memory.stat": "anon 1900\n"}, 100),
        (V2, {"pod/memory.high": "2000\n", "pod/memory.stat": "anon 2100\n"}, 0),
        (V1, {"memory/pod/box/memory.limit_in_bytes": NO_LIMIT}, 4_096_000),
        (V1, {"memory/pod/memory.limit_in_bytes": "900\n", "memory/pod/memory.stat": "rss 1\ntotal_rss 200\n"}, 700),
        (V1, {"memory/memory.stat": "hierarchical_memory_limit 600\ntotal_rss 200\n"}, 400),
    ],
)
def test_memory_limits(container, membership, files, free):
    container(membership, files)
    assert machine.free_memory() == free


@on_linux
def test_a_share_is_of_the_container(container):
    container(V2, {"pod/memory.max": "1000\n", "pod/memory.stat": "anon 300\n"})
    assert machine.parse_size("50%") == 500


def test_this_machine():
    assert 1 <= machine.usable_cores() <= os.cpu_count()
    assert 32 << 20 < machine.allocatable_memory() < machine.parse_size("100%") < 1 << 48


def test_memory_that_is_taken_is_not_free():
    """Other processes take and give memory too, so one of a few tries must show it."""

    def fall():
        time.sleep(1.1 * (sys.platform == "win32"))
        before = machine.free_memory()
        taken = b"x" * (256 << 20)
        time.sleep(1.1 * (sys.platform == "win32"))  # Wine keeps its answer for a second
        return (before - machine.free_memory()) / len(taken)

    assert sys.platform == "darwin" or any(0.5 < fall() < 1.5 for _ in range(10))
