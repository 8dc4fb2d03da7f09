"""merge-batch-counts: ngram-merge, on a folder. Scripts then glob for the sum, so it replaces its parts."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from pyngram.cli.dropins import srilm
from pyngram.cli.dropins.ngram_merge import merge
from pyngram.errors import ArgumentError

FLAGS = {"-l": srilm.Flag(srilm.whole, "has no effect"), **srilm.HELP}
PENDING = "merging.gz"  # the sum, while its parts are being removed


def count_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name.endswith((".ngrams", ".ngrams.gz")))


def run(arguments: Sequence[str]) -> None:
    operands = srilm.parse_flags("merge-batch-counts", FLAGS, arguments, "DIR [LIST]")[srilm.OPERANDS]
    if len(operands) not in (1, 2):
        raise ArgumentError("give a folder, and perhaps a list of count files")
    folder = Path(operands[0])
    if (pending := folder / PENDING).exists():
        raise ArgumentError(f"an earlier run was stopped; {pending} is its whole sum, so put it in place of its parts")
    if len(operands) == 2:
        paths = [Path(line) for _, line in srilm.listed_lines(operands[1])]
        folder.mkdir(parents=True, exist_ok=True)
    else:
        paths = count_files(folder)
    if not paths:
        raise ArgumentError(f"there is no count file to merge in {operands[-1]}")
    merge(list(map(str, paths)), str(pending))
    merged = {path.resolve() for path in paths}
    for path in count_files(folder):
        if path.resolve() in merged:
            path.unlink()
    names = (folder / f"merged-{n}.ngrams.gz" for n in itertools.count(1))
    pending.rename(next(name for name in names if not name.exists()))
