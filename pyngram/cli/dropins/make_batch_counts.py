"""make-batch-counts: ngram-count, on some texts at a time."""

import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pyngram.cli.console import show
from pyngram.cli.dropins import ngram_count, srilm
from pyngram.cli.dropins.merge_batch_counts import count_files
from pyngram.errors import ArgumentError, FormatError, warn

USAGE = "usage: make-batch-counts LIST [SIZE=10 [FILTER=cat [DIR=counts [flags of ngram-count]]]]"
DEFAULTS = ["", "10", "cat", "counts"]
FLAGS = {name: flag for name, flag in ngram_count.FLAGS.items() if name not in ("-text", "-read", "-write", "-lm")}


def _filter(command: str, paths: list[str], output: str) -> None:
    with open(output, "wb") as file:
        words = [command] if os.path.isfile(command) else shlex.split(command)
        if status := subprocess.run([*words, *paths], stdin=subprocess.DEVNULL, stdout=file).returncode:
            raise ArgumentError(f"the filter {command!r} failed with status {status} on the batch of {paths[0]}")


def run(arguments: Sequence[str]) -> None:
    if arguments and arguments[0] in ("-help", "--help"):
        show([USAGE])
        return
    listing, size, command, folder, *flags = [*arguments, *DEFAULTS[len(arguments) :]]
    if not listing or not size.isdecimal() or not int(size):
        raise ArgumentError(f"give a list of texts, and a SIZE of 1 or more; {USAGE}")
    given = srilm.parse_flags("make-batch-counts", FLAGS, flags)
    if not (paths := [line for _, line in srilm.listed_lines(listing)]):
        raise FormatError(f"{listing} lists no text")
    batches = {
        Path(folder, f"{Path(listing).name}-{n}.ngrams.gz"): paths[start : start + int(size)]
        for n, start in enumerate(range(0, len(paths), int(size)), 1)
    }
    os.makedirs(folder, exist_ok=True)
    if others := [path for path in count_files(Path(folder)) if path not in batches]:
        warn(f"{others[0]} is from an earlier run, and merge-batch-counts will add its counts too")
    for target, texts in batches.items():
        with tempfile.TemporaryDirectory(prefix=".filtered-", dir=folder) as scratch:
            is_plain = command in ("", "cat", "/bin/cat", "/usr/bin/cat")
            if not is_plain:
                _filter(command, texts, filtered := os.path.join(scratch, os.path.basename(texts[0])))
            ngram_count.execute({**given, "-text": texts if is_plain else [filtered], "-write": str(target)})
