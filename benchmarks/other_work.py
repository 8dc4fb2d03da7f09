"""Smoothing methods, editing, the server, and bounded memory."""

import random
import socket
import subprocess
import threading
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from against_kenlm import derived_text, main_case
from measuring import PYNGRAM, Bench, Row, Usage, capped, ours, process

import pyngram

PRUNED_SIZE = 3_020_000
METHODS = [
    "modified-kneser-ney --backoff",
    "kneser-ney",
    "kneser-ney --backoff",
    "witten-bell",
    "witten-bell --backoff",
    "good-turing",
    "absolute",
    "absolute --backoff",
    "additive",
    "jelinek-mercer",
]


def methods(bench: Bench) -> Iterator[Row]:
    """Order 5: smoothing methods, text to binary"""
    case, dev, output = main_case(bench), bench.corpus / "dev.txt", bench.scratch / "method.bin"
    flags = {name: name.split() for name in METHODS}
    flags |= {f"{name} --tune": [name, "--tune", str(dev)] for name in ("jelinek-mercer", "modified-kneser-ney")}
    train = partial(ours, "train", case.train, "--order", 5, output=output)
    default, *others = bench.in_turns(train, *(partial(train, "--smoothing", *given) for given in flags.values()))
    for name, usage in zip(flags, others, strict=True):
        yield Row(name, usage.seconds, "our default", default.seconds, "s")
    tuned, plain = (pyngram.load(path).evaluate(case.test).ppl for path in (output, case.binary()))
    yield Row("test perplexity with --tune", tuned, "our default, which is lmplz's", plain, "")


def dropins(bench: Bench) -> Iterator[Row]:
    """Order 5: drop-in commands, text to ARPA"""
    case, arpa = main_case(bench), bench.scratch / "dropin.arpa"
    srilm_flags = ["-order", 5, "-kndiscount", "-interpolate", "-unk", "-gtmin", 1, "-text", case.train, "-lm", arpa]
    training, lmplz, ngram_count = bench.in_turns(
        lambda: case.our_training(arpa),
        lambda: process(*PYNGRAM, "lmplz", "-o", 5, "--text", case.train, "--arpa", arpa, writes=[arpa]),
        lambda: process(*PYNGRAM, "ngram-count", *srilm_flags, writes=[arpa]),
    )
    yield Row("lmplz", lmplz.seconds, "our training", training.seconds, "s")
    yield Row("ngram-count, all n-grams, in SRILM's order", ngram_count.seconds, "our training", training.seconds, "s")


def editing(bench: Bench) -> Iterator[Row]:
    """Order 5: editing, binary to binary"""
    case, output = main_case(bench), bench.scratch / "edited.bin"
    text = derived_text(bench, "domain.txt", "dev.txt", 10_000, False)
    small = bench.file("domain.bin", lambda path: ours("train", text, output=path))
    edits = {
        "prune --threshold 1e-8": ["prune", case.binary(), "--threshold", 1e-8],
        "mix with a small model": ["mix", case.binary(), small, "--weights", 0.9, 0.1],
        "prune --size 3020000": ["prune", case.binary(), "--size", PRUNED_SIZE],
    }
    runs = [partial(ours, *command, output=output) for command in edits.values()]
    training, *usages = bench.in_turns(lambda: case.our_training(output), *runs)
    for name, usage in zip(edits, usages, strict=True):
        yield Row(name, usage.seconds, "our training", training.seconds, "s")
        yield Row("its peak memory", usage.megabytes, "our training", training.megabytes, "MB")
    cut = pyngram.train(case.train, 5, min_count=[1, 2]).evaluate(case.test).ppl
    yield Row("test perplexity at that size", pyngram.load(output).evaluate(case.test).ppl, "--min-count 1 2", cut, "")
    ours(*edits["prune --size 3020000"], "--no-refit", output=output)
    yield Row("the same with --no-refit", pyngram.load(output).evaluate(case.test).ppl, "--min-count 1 2", cut, "")


def many_models(bench: Bench) -> Iterator[Row]:
    """Order 5: mixing 32 small models, from 10,000 sentences each"""
    lines, output = (bench.corpus / "train.txt").read_text(encoding="utf-8").splitlines(), bench.scratch / "mixed.bin"

    def train(part: int, path: Path) -> None:
        pyngram.train(lines[10_000 * part : 10_000 * (part + 1)], 5).save(path)

    parts = [bench.file(f"part {part}.bin", partial(train, part)) for part in range(32)]
    text = derived_text(bench, "parts.txt", "train.txt", 320_000, False)
    mixing, training = bench.in_turns(
        partial(ours, "mix", *parts, output=output), partial(ours, "train", text, "--order", 5, output=output)
    )
    yield Row("mix", mixing.seconds, "our training on all their text", training.seconds, "s")
    yield Row("its peak memory", mixing.megabytes, "our training on all their text", training.megabytes, "MB")


def irstlm(bench: Bench) -> Iterator[Row]:
    """Order 3: pruning, ARPA to ARPA"""
    output = bench.scratch / "pruned.arpa"
    arpa = bench.file("trigram.arpa", main_case(bench, 3).our_training)  # IRSTLM needs the n-grams in trie order
    usage, peer = bench.in_turns(
        lambda: ours("prune", arpa, "--threshold", 1e-7, output=output),
        lambda: process("irstlm", "prune-lm", "--threshold=1e-7,1e-7", arpa, output, writes=[output]),
    )
    yield Row("prune --threshold 1e-7", usage.seconds, "IRSTLM prune-lm", peer.seconds, "s")


def server(bench: Bench) -> Iterator[Row]:
    """Order 5: the server, with one client on loopback"""
    case = main_case(bench)
    sentences = [["<s>", *line.split(), "</s>"] for line in case.sentences()[0]]
    requests = [
        " ".join(words[max(0, end - 4) : end + 1]) + "\n" for words in sentences for end in range(1, len(words))
    ]
    command = [*PYNGRAM, "serve", str(case.binary()), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        assert child.stderr
        try:
            connection = socket.create_connection(("127.0.0.1", int(child.stderr.readline().split(":")[-1])))
            replies, data = connection.makefile("rb"), "".join(requests).encode()
            replies.readline()

            def pipelined() -> None:
                threading.Thread(target=connection.sendall, args=[data]).start()
                for _ in requests:
                    replies.readline()

            def one_by_one() -> None:
                for request in requests[:5000]:
                    connection.sendall(request.encode())
                    replies.readline()

            together, singly = bench.loops_in_turns(pipelined, one_by_one)
        finally:
            child.terminate()
    work = f"a pipelined request ({len(requests) / together:,.0f} a second)"
    yield Row(work, 1e6 * together / len(requests), "one at a time", 1e6 * singly / 5000, "us")


def _bounded(bench: Bench, text: Path, output: Path, *flags: str) -> Usage:
    train = [*PYNGRAM, "train", text, "--order", 5, "--memory", "200M", "--temp-dir", bench.scratch, "--output", output]
    train += flags
    return process(*capped(400), *train, writes=[output], watch_disk=bench.scratch)


def _bounded_lmplz(bench: Bench, text: Path, output: Path) -> Usage:
    flags = ["-S", "200M", "-T", bench.scratch / "tmp", "--text", text, "--arpa", output, "--discount_fallback"]
    return process("lmplz", "-o", 5, *flags, writes=[output], watch_disk=bench.scratch)


def memory(bench: Bench) -> Iterator[Row]:
    """Order 5 with --memory 200M, under ulimit -d of 400 MB"""
    text, arpa = bench.corpus / "train.txt", bench.scratch / "bounded.arpa"
    usage, peer, binary, compact = bench.in_turns(
        lambda: _bounded(bench, text, arpa),
        lambda: _bounded_lmplz(bench, text, arpa),
        lambda: _bounded(bench, text, bench.scratch / "bounded.bin"),
        lambda: _bounded(bench, text, bench.scratch / "bounded.bin", "--layout", "compact"),
    )
    yield Row("text to ARPA", usage.seconds, "lmplz -S 200M", peer.seconds, "s")
    yield Row("peak disk use, with the ARPA file", usage.disk_megabytes, "lmplz -S 200M", peer.disk_megabytes, "MB")
    yield Row("text to binary", binary.seconds, "lmplz -S 200M, to ARPA", peer.seconds, "s")
    yield Row("text to compact binary", compact.seconds, "lmplz -S 200M, to ARPA", peer.seconds, "s")


def large_text(bench: Bench) -> Path:
    """Ten varied copies of the corpus."""

    def vary(path: Path) -> None:
        """In each further copy, every word trades places with one of about the same frequency."""
        lines = main_case(bench).train.read_text(encoding="utf-8").replace("\n", " \0 ").split()
        ranked = [word for word, _ in Counter(lines).most_common() if word != "\0"]
        with path.open("w", encoding="utf-8") as file:
            for copy in range(10):
                rng = random.Random(copy)
                order = sorted(range(len(ranked)), key=lambda rank: (rank + 10) * rng.uniform(1, 2 if copy else 1))
                swap = {"\0": "\n", **{word: ranked[rank] for word, rank in zip(ranked, order, strict=True)}}
                file.write(" ".join(map(swap.__getitem__, lines)).replace(" \n ", "\n"))

    return bench.file("large.txt", vary)


def scale(bench: Bench) -> Iterator[Row]:
    """Ten varied copies of the corpus, 95 M words, in the same budget"""
    case, arpa = main_case(bench), bench.scratch / "large.arpa"

    def nanoseconds_an_ngram(usage: Usage) -> float:
        with arpa.open(encoding="utf-8") as file:
            return 1e9 * usage.seconds / sum(int(line.split("=")[1]) for line in file.readlines(200) if "=" in line)

    large = large_text(bench)
    usual = nanoseconds_an_ngram(_bounded(bench, case.train, arpa))
    usage = _bounded(bench, large, arpa)
    each = nanoseconds_an_ngram(usage)
    yield Row(f"time an n-gram, of {usage.seconds / each * 1e3:.0f} M", each, "ours at the usual size", usual, "ns")
    peer = _bounded_lmplz(bench, large, arpa)
    arpa.unlink()
    yield Row("text to ARPA", usage.seconds, "lmplz -S 200M", peer.seconds, "s")
    yield Row(
        "peak disk use, with the ARPA file",
        usage.disk_megabytes / 1024,
        "lmplz -S 200M",
        peer.disk_megabytes / 1024,
        "GB",
    )
