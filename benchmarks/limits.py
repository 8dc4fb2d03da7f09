"""Threads, compression, syncing, start-up, and the limits that the machine sets."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from against_kenlm import advance_loop, main_case, small_case
from measuring import PYNGRAM, Bench, Row, ours, process, settle

import pyngram


def threads(bench: Bench) -> Iterator[Row]:
    """Order 5: text to binary on two threads"""
    case, output = main_case(bench), bench.scratch / "threads.bin"
    train = partial(ours, "train", case.train, "--order", 5, "--threads", output=output)
    two, one = bench.in_turns(partial(train, 2), partial(train, 1))
    yield Row("the whole process", two.seconds, "one thread", one.seconds, "s")

    def stages(count: int) -> dict[str, float]:
        settle([output])
        command = [sys.executable, Path(__file__).with_name("stages.py"), case.train, str(count), output]
        return dict(json.loads(subprocess.check_output(command, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"})))

    rounds = [(stages(2), stages(1)) for _ in range(bench.repeats)]
    for stage in rounds[0][0]:
        on_two, on_one = (statistics.median(run[stage] for run in runs) for runs in zip(*rounds, strict=True))
        yield Row(stage, on_two, "one thread", on_one, "s")


def floors(bench: Bench) -> Iterator[Row]:
    """Order 5: whole jobs, beside the least that their bytes cost on this machine"""
    case, output = main_case(bench), bench.scratch / "floor"
    for kind, model in (("bin", case.binary()), ("arpa", case.arpa())):
        size = model.stat().st_size
        job, alone = bench.in_turns(
            partial(case.our_training, output.with_suffix(f".{kind}")),
            partial(process, "dd", "if=/dev/zero", f"of={output}", "bs=2M", f"count={size >> 21}", writes=[output]),
        )
        yield Row(f"text to .{kind}", job.seconds, f"dd of {size / 1e6:.0f} MB", alone.seconds, "s")
        for path in (output, output.with_suffix(f".{kind}")):
            path.unlink()
    process("cc", "-O2", Path(__file__).with_name("one_load.c"), "-o", output)
    model, (sentences, tokens) = pyngram.load(case.binary()), case.sentences()
    split = [[*sentence.split(), "</s>"] for sentence in sentences]
    (advance,) = bench.loops_in_turns(partial(advance_loop, model, split))
    one_load = float(subprocess.check_output([output, case.binary()]))
    yield Row("advance, a word", 1e9 * advance / tokens, "one load from anywhere in the file", one_load, "ns")


def saving(bench: Bench) -> Iterator[Row]:
    """Order 5: compressing, and replacing a file"""
    case, binary = main_case(bench), bench.scratch / "replaced.bin"
    plain, packed = case.path("arpa"), case.path("arpa.gz")
    to_gzip, to_plain, new, replaced = bench.in_turns(
        partial(case.our_training, packed),
        partial(case.our_training, plain),
        partial(case.our_training, binary),
        partial(process, *PYNGRAM, "train", case.train, "--order", 5, "--output", binary),
    )
    yield Row("text to .arpa.gz", to_gzip.seconds, "our plain ARPA", to_plain.seconds, "s")
    by_gzip = len(subprocess.check_output(["gzip", "-c", plain]))
    yield Row("its size", packed.stat().st_size / 2**20, "gzip -6", by_gzip / 2**20, "MB")
    yield Row("text to binary, replacing a file", replaced.seconds, "a new file", new.seconds, "s")


def starting(bench: Bench) -> Iterator[Row]:
    """A script that opens a small binary and scores once"""
    case = small_case(bench)
    programs = [
        f"import pyngram; pyngram.load({str(case.binary())!r}).score('a')",
        f"from pyngram.compat import kenlm; kenlm.Model({str(case.kenlm_binary('probing'))!r}).score('a')",
        f"import kenlm; kenlm.Model({str(case.kenlm_binary('probing'))!r}).score('a')",
    ]
    runs = [partial(subprocess.check_call, [sys.executable, "-c", code]) for code in programs]
    own, stand_in, peer = Bench(bench.corpus, bench.scratch, 5 * bench.repeats).loops_in_turns(*runs)
    yield Row("the whole process", 1e3 * own, "kenlm", 1e3 * peer, "ms")
    yield Row("compat.kenlm on KenLM's file", 1e3 * stand_in, "kenlm", 1e3 * peer, "ms")
