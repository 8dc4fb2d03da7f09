"""Every job on a model within a memory budget, at the usual size and at ten times that."""

import filecmp
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from against_kenlm import derived_text, main_case
from measuring import PYNGRAM, Bench, Row, Usage, Word, capped, ours, process
from other_work import PRUNED_SIZE, large_text

KEPT_WORDS = 50_000


def _small_model(bench: Bench) -> Path:
    text = derived_text(bench, "domain.txt", "dev.txt", 10_000, False)
    return bench.file("domain.bin", lambda path: ours("train", text, output=path))


def _jobs(bench: Bench) -> dict[str, tuple[list[Word], str | None]]:
    """Each job's command, and the suffix of its output."""
    case = main_case(bench)

    def commonest(path: Path) -> None:
        counts = Counter(case.train.read_bytes().split())
        path.write_bytes(b"\n".join(word for word, _ in counts.most_common(KEPT_WORDS)))

    binary, words = case.binary(), bench.file("kept words.txt", commonest)
    boosts = bench.file("boosts.txt", lambda path: path.write_text("kernel 5\npython 3\n"))
    return {
        "ARPA to binary": (["convert", case.arpa()], "bin"),
        "binary to ARPA": (["convert", binary], "arpa"),
        "to compact, 8 bits": (["convert", binary, "--bits", 8], "bin"),
        "to KenLM's probing file": (["convert", binary, "--layout", "kenlm-probing"], "klm"),
        "to KenLM's trie": (["convert", binary, "--layout", "kenlm-trie"], "klm"),
        "to an FST": (["convert", binary, "--layout", "fst"], "fst"),
        "prune --threshold 1e-8": (["prune", binary, "--threshold", 1e-8], "bin"),
        f"prune --size {PRUNED_SIZE}": (["prune", binary, "--size", PRUNED_SIZE], "bin"),
        "mix with a small model": (["mix", binary, _small_model(bench), "--weights", 0.9, 0.1], "bin"),
        "convert --boost": (["convert", binary, "--boost", boosts], "bin"),
        f"convert --vocab, to {KEPT_WORDS:,} words": (["convert", binary, "--vocab", words], "bin"),
        "check": (["check", binary], None),
    }


def budgets(bench: Bench) -> Iterator[Row]:
    """Order 5: each job with --memory 200M under ulimit -d of 400 MB, run once"""
    for name, (command, suffix) in _jobs(bench).items():
        outputs = [bench.scratch / f"{kind}.{suffix}" for kind in ("unbounded", "bounded")]
        to_free, to_bounded = (["--output", output] if suffix else [] for output in outputs)
        limits = ["--memory", "200M", "--temp-dir", bench.scratch]
        free = process(*PYNGRAM, *command, *to_free, writes=outputs)
        bounded = process(*capped(400), *PYNGRAM, *command, *limits, *to_bounded)
        if suffix and not filecmp.cmp(*outputs, shallow=False):
            sys.exit(f"{name}: the budget changed the bytes")
        for output in outputs:
            output.unlink(missing_ok=True)
        yield Row(name, bounded.seconds, "ours, unbounded", free.seconds, "s")


def budgets_scale(bench: Bench) -> Iterator[Row]:
    """Ten varied copies of the corpus, 223 M n-grams, with --memory 1G under ulimit -d of 1200 MB, run once"""
    output, theirs = bench.scratch / "large output.bin", bench.scratch / "large.trie"

    def bounded(*command: Word, output: Path = output) -> Usage:
        flags = ["--memory", "1G", "--temp-dir", bench.scratch, "--output", output]
        return process(*capped(1200), *PYNGRAM, *command, *flags, writes=[output], watch_disk=bench.scratch)

    arpa = bench.file("large model.arpa", lambda path: bounded("train", large_text(bench), "--order", 5, output=path))
    own = bounded("convert", arpa, "--layout", "kenlm-trie")
    flags = ["-S", "1G", "-T", bench.scratch / "tmp", "trie"]
    peer = process("build_binary", *flags, arpa, theirs, writes=[theirs], watch_disk=bench.scratch)
    if not filecmp.cmp(output, theirs, shallow=False):
        sys.exit("the tries differ")
    theirs.unlink()
    yield Row("ARPA to KenLM's trie", own.seconds, "build_binary -S 1G", peer.seconds, "s")
    yield Row("its peak disk use", own.disk_megabytes / 1024, "build_binary -S 1G", peer.disk_megabytes / 1024, "GB")

    models = main_case(bench).binary(), bench.file("large.bin", lambda path: bounded("convert", arpa, output=path))
    for name, (command, flags, large_flags) in {
        "prune --threshold 1e-8": ("prune", *[["--threshold", 1e-8]] * 2),
        "prune --size, to 13%": ("prune", ["--size", PRUNED_SIZE], ["--size", 10 * PRUNED_SIZE]),
        "mix with a small model": ("mix", *[[_small_model(bench), "--weights", 0.9, 0.1]] * 2),
    }.items():
        usual, large = bounded(command, models[0], *flags), bounded(command, models[1], *large_flags)
        yield Row(name, large.seconds, "15 times ours at the usual size", 15 * usual.seconds, "s")
    output.unlink()
