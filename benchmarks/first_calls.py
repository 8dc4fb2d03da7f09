"""What the first whole distribution costs, and what query holds of a long line."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from against_kenlm import main_case, small_case
from measuring import PYNGRAM, Bench, Row, process

FIRST_CALL = "import sys, pyngram; lm = pyngram.load(sys.argv[1]); lm.top_k([lm.advance(lm.start(), 'the')[1]], 5)"


def first_top_k(bench: Bench) -> Iterator[Row]:
    """Order 5: a script that opens a binary and calls top_k once"""
    case = main_case(bench)
    programs = ["import numpy"], [FIRST_CALL, case.binary()], [FIRST_CALL, case.kenlm_binary("probing")]
    runs = [partial(subprocess.check_call, [sys.executable, "-c", *program]) for program in programs]
    numpy, own, kenlms = bench.loops_in_turns(*runs)
    yield Row("the whole process", 1e3 * own, "importing NumPy", 1e3 * numpy, "ms")
    yield Row("the same on KenLM's probing file", 1e3 * kenlms, "importing NumPy", 1e3 * numpy, "ms")


def long_line(bench: Bench) -> Iterator[Row]:
    """query on one line of 100 MB, with a small model"""
    case = small_case(bench)
    words = case.test.read_bytes().replace(b"\n", b" ")
    text = bench.file("one-line.txt", lambda path: path.write_bytes(words * (10**8 // len(words)) + b"\n"))
    own, peer = (
        process("sh", "-c", 'exec "$@" < "$0"', text, *program, "-v", "summary", case.kenlm_binary("probing"))
        for program in ([*PYNGRAM, "query"], ["query"])
    )
    yield Row("peak memory", own.megabytes, "KenLM's query", peer.megabytes, "MB")
    yield Row("the whole process", own.seconds, "KenLM's query", peer.seconds, "s")
