"""query and filter, beside KenLM's programs. Each time is that of a whole process."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from against_kenlm import main_case
from measuring import PAUSE, PYNGRAM, Bench, Row, Usage, Word, process

FILTER_WORDS = 20_000


def piped(source: Path, target: Path, *command: Word, pause: float = PAUSE) -> Usage:
    return process("sh", "-c", 'exec <"$0" >"$1"; shift; exec "$@"', source, target, *command, pause=pause)


def commands(bench: Bench) -> Iterator[Row]:
    """Order 5: query and filter"""
    case, shims = main_case(bench), bench.scratch / "shims"
    process(*PYNGRAM, "shims", shims, pause=0)
    ours, theirs = bench.scratch / "ours.out", bench.scratch / "theirs.out"
    probing, trie = case.kenlm_binary("probing"), case.kenlm_binary("trie", "trie")
    longer = bench.file("test x10.txt", lambda path: path.write_bytes(case.test.read_bytes() * 10))
    quick = Bench(bench.corpus, bench.scratch, 3 * bench.repeats + 2)  # these runs are short
    for work, (text, *arguments) in {
        "query -v summary, on KenLM's probing file": [case.test, "-v", "summary", probing],
        "the same on its trie": [case.test, "-v", "summary", trie],
        "the same on the probing file, with ten times the text": [longer, "-v", "summary", probing],
        "query of every word, on the probing file": [case.test, probing],
    }.items():
        peer, own = quick.in_turns(
            partial(piped, text, theirs, "query", *arguments, pause=0),
            partial(piped, text, ours, shims / "query", *arguments, pause=0),
        )
        assert ours.read_bytes() == theirs.read_bytes()
        yield Row(work, own.seconds, "query", peer.seconds, "s")

    words = bench.scratch / "commonest.txt"
    words.write_bytes(b"\n".join(word for word, _ in Counter(case.test.read_bytes().split()).most_common(FILTER_WORDS)))
    log, model = bench.scratch / "filter.log", f"model:{case.arpa()}"
    peer, own = bench.in_turns(
        partial(piped, words, log, "filter", "single", model, theirs),
        partial(piped, words, log, shims / "filter", "single", model, ours),
    )
    process("cmp", ours, theirs, pause=0)
    yield Row(f"filter single, to {FILTER_WORDS:,} words", own.seconds, "filter", peer.seconds, "s")
    yield Row("its peak memory", own.megabytes, "filter", peer.megabytes, "MB")
