"""distributed.build on worker processes of this machine, beside lmplz. As a script, it is the client of one run."""

import json
import logging
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import Bench, Row, Usage, process


def _status(pid: int | str, field: str) -> float:
    """In MB."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def _run_client(text: str, output: str, workers: int) -> dict[str, float]:
    """The cluster is up before the clock starts. A worker's private memory is sampled, as files may be mapped."""
    from distributed import Client, LocalCluster

    from pyngram import distributed

    figures, done = {"worker": 0.0}, threading.Event()

    class Exchanged(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if "exchanged" in record.msg:
                figures.update(zip(("bytes", "shards", "largest", "rows"), record.args, strict=True))

    def watch(pids: list[int]) -> None:
        while not done.wait(0.05):
            figures["worker"] = max(figures["worker"], *(_status(pid, "RssAnon") for pid in pids))

    logging.getLogger("pyngram").addHandler(Exchanged())
    logging.getLogger("pyngram").setLevel(logging.INFO)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        watcher = threading.Thread(target=watch, args=[list(client.run(os.getpid).values())])
        watcher.start()
        try:
            start = time.perf_counter()
            distributed.build(text, output, 5, client=client)
            figures["seconds"] = time.perf_counter() - start
        finally:
            done.set()
            watcher.join()
        figures["worker_cpu"] = sum(client.run(time.process_time).values())
    return {**figures, "client": _status("self", "VmHWM")}


class _Builds:
    def __init__(self, text: Path, output: Path, workers: int) -> None:
        self._arguments, self._output = [text, output, workers], output
        self.figures: dict[str, float] = {}

    def __call__(self) -> Usage:
        process("true", writes=[self._output])  # the same removal and pause as before any other run
        done = subprocess.run(
            [sys.executable, __file__, *map(str, self._arguments)], stdout=subprocess.PIPE, check=True
        )
        self.figures = json.loads(done.stdout)
        return Usage(self.figures["seconds"], self.figures["worker"])


def cluster(bench: Bench) -> Iterator[Row]:
    """Order 5, text to ARPA with distributed.build"""
    from against_kenlm import main_case

    case, output = main_case(bench), bench.scratch / "cluster.arpa"
    on_one, on_two = _Builds(case.train, output, 1), _Builds(case.train, output, 2)
    peer, one, two = bench.in_turns(lambda: case.lmplz(output), on_one, on_two)
    case.our_training(local := bench.scratch / "local.arpa")
    process("cmp", local, output)
    for path in (local, output):
        path.unlink()
    yield Row("two workers", two.seconds, "lmplz", peer.seconds, "s")
    yield Row("two workers", two.seconds, "ours on one worker", one.seconds, "s")
    yield Row("the client's peak memory", on_two.figures["client"], "lmplz", peer.megabytes, "MB")


def cluster_scale(bench: Bench) -> Iterator[Row]:
    """distributed.build on two workers, with ten varied copies of the corpus"""
    from other_work import large_text

    output = bench.scratch / "cluster.arpa"
    runs = [_Builds(text, output, 2) for text in (bench.corpus / "train.txt", large_text(bench))]
    for run in runs:
        run()
    output.unlink()
    usual, large = (run.figures for run in runs)
    for work, figure, unit in [
        (f"time an n-gram, of {large['rows'] / 1e6:.0f} M", lambda f: 1e9 * f["seconds"] / f["rows"], "ns"),
        ("a worker's peak private memory", lambda f: f["worker"], "MB"),
        ("the client's peak memory", lambda f: f["client"], "MB"),
        ("bytes exchanged an n-gram", lambda f: f["bytes"] / f["rows"], "B"),
        ("the largest shard's part of the n-grams", lambda f: 100 * f["largest"] / f["rows"], "%"),
    ]:
        yield Row(work, figure(large), "ours at the usual size", figure(usual), unit)


if __name__ == "__main__":
    print(json.dumps(_run_client(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
