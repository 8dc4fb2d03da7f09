"""Graphs beside kaldilm, and pyngram.h beside KenLM's C++."""

import re
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from against_kenlm import main_case
from measuring import Bench, Row, ours, process

import pyngram

KALDILM = "import sys, kaldilm; kaldilm.arpa2fst(*sys.argv[1:3], disambig_symbol='#0', read_symbol_table=sys.argv[3])"


def graphs(bench: Bench) -> Iterator[Row]:
    """Order 3: ARPA to G.fst. kaldilm runs once"""
    case, graph = main_case(bench, 3), bench.scratch / "G.fst"
    arpa, words = bench.file(f"{case.name}.arpa", case.our_training), bench.scratch / "G.fst.words.txt"
    ours("convert", arpa, "--layout", "fst", output=graph)
    (own,) = bench.in_turns(lambda: ours("convert", arpa, "--layout", "fst", "--symbols", words, output=graph))
    size = graph.stat().st_size
    peer = process(sys.executable, "-c", KALDILM, arpa, graph, words, writes=[graph])
    yield Row("ARPA to G.fst", own.seconds, "kaldilm", peer.seconds, "s")
    yield Row("peak memory of that", own.megabytes, "kaldilm", peer.megabytes, "MB")
    yield Row("its size", size / 2**20, "kaldilm", graph.stat().st_size / 2**20, "MB")


def from_c(bench: Bench) -> Iterator[Row]:
    """Order 5: word by word from C, in CPU time. Needs cc, and KenLM's kenlm_benchmark"""
    case, program = main_case(bench), bench.scratch / "word_by_word"
    source = Path(__file__).with_name("word_by_word.c")
    subprocess.check_call(["cc", "-O2", f"-I{pyngram.get_include()}", source, "-o", program])
    compact = bench.file(
        f"{case.name}.lossless.bin", lambda path: ours("convert", case.binary(), "--layout", "compact", output=path)
    )
    for layout, binary, kind, peer_binary in (
        ("hashed", case.binary(), "probing", case.kenlm_binary("probing")),
        ("compact", compact, "trie", case.kenlm_binary("lossless.trie", "trie")),
    ):
        ids = subprocess.check_output(["kenlm_benchmark", "-v", "-m", peer_binary], input=case.test.read_bytes())
        rounds = [(_ours(program, binary, case.test), _kenlms(peer_binary, ids)) for _ in range(2 * bench.repeats + 1)]
        (own, total), (peer, peer_total) = (map(statistics.median, zip(*runs, strict=True)) for runs in zip(*rounds))  # noqa: B905
        if abs(total / peer_total - 1) > 1e-4:
            sys.exit(f"pyngram.h scores the text as {total}, and KenLM as {peer_total}")
        yield Row(f"pyngram_advance, {layout}", own, f"kenlm_benchmark, {kind}", peer, "ns")


def _ours(program: Path, binary: Path, text: Path) -> tuple[float, float]:
    nanoseconds, total = map(float, subprocess.check_output([program, binary, text]).split())
    return nanoseconds, total


def _kenlms(binary: Path, ids: bytes) -> tuple[float, float]:
    (path := binary.with_name(f"{binary.name}.ids")).write_bytes(ids)
    with path.open("rb") as file:
        command = ["kenlm_benchmark", "-q", "-t", "1", "-m", str(binary)]
        report = subprocess.check_output(command, stdin=file, stderr=subprocess.STDOUT, text=True)
    figures = dict(re.findall(r"(Seconds per query|Probability sum).*?: (\S+)", report))
    return 1e9 * float(figures["Seconds per query"]), float(figures["Probability sum"])
