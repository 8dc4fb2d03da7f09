"""make-big-lm: ngram-count, on several count files. Ours keeps to its memory by itself."""

from collections.abc import Sequence

from pyngram.cli.dropins import ngram_count, srilm
from pyngram.cli.dropins.srilm import Flag, whole
from pyngram.errors import ArgumentError

FLAGS = {
    # Its -text would name a test set to cut the model to, and must not be counted.
    **{name: flag for name, flag in ngram_count.FLAGS.items() if name != "-text"},
    "-read": Flag(str, "a count file; may be repeated", repeats=True),
    "-name": Flag(str, "has no effect"),
    "-max-per-file": Flag(whole, "has no effect"),
}


def run(arguments: Sequence[str]) -> None:
    given = srilm.parse_flags("make-big-lm", FLAGS, arguments)
    if "-read" not in given or "-lm" not in given:
        raise ArgumentError("give -read and -lm")
    ngram_count.execute(given)
