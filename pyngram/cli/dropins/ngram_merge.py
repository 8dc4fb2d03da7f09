"""ngram-merge."""

from collections.abc import Sequence

from pyngram.cli.console import progress
from pyngram.cli.dropins import srilm
from pyngram.cli.targets import check_targets
from pyngram.counting.gathering import gather_counts
from pyngram.counting.word_choice import VocabularyRules
from pyngram.errors import ArgumentError
from pyngram.formats.counts.writer import write_interleaved_counts
from pyngram.system.workspace import Workspace

FLAGS = {"-write": srilm.Flag(str, "where the sum goes (default: stdout)"), **srilm.HELP}


def run(arguments: Sequence[str]) -> None:
    given = srilm.parse_flags("ngram-merge", FLAGS, arguments, "COUNTS...")
    if not given[srilm.OPERANDS]:
        raise ArgumentError("give the count files to merge")
    merge(given[srilm.OPERANDS], given.get("-write", "-"))


def merge(paths: list[str], output: str) -> None:
    """The files need not be sorted, and their sum is."""
    check_targets({"-write": output}, {}, {"-write": "counts"})
    work = Workspace(progress=progress())
    counts = gather_counts(None, paths, None, srilm.text_rules({}), VocabularyRules(byte_order=True), work)
    write_interleaved_counts(counts, output, work)
