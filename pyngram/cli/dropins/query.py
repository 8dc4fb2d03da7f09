"""query. On a binary model it imports no NumPy, which would take longer than the scoring."""

from collections.abc import Sequence
from getopt import GetoptError, gnu_getopt

from pyngram.cli.console import progress, show, write
from pyngram.errors import ArgumentError, warn
from pyngram.formats.opening import read_model
from pyngram.scoring.forms import Forms
from pyngram.scoring.querying import Query
from pyngram.system.inputs import Input
from pyngram.system.machine import usable_cores

USAGE = "usage: query [-n] [-b] [-v word|sentence|summary]... [-l lazy|populate|read|parallel] MODEL < TEXT"
HELP = """\
  -n  add no <s> and </s>
  -v  print only these parts (default: all); word is WORD=ID LENGTH LOG10, with the ID 0 for an unknown word
  -b  answer each line at once, as is always done
  -l  has no effect: a binary model is always mapped"""
PARTS = {
    **{part: {part} for part in ("word", "sentence", "summary")},
    "0": {"summary"},
    "1": {"sentence", "summary"},
    "2": {"word", "sentence", "summary"},
}
CHOICES = {"-v": PARTS, "-l": ("lazy", "populate", "read", "parallel")}


def _figure(value: float) -> str:
    return repr(value).removesuffix(".0").replace("nan", "NaN").replace("e+", "e")


def run(arguments: Sequence[str]) -> None:
    try:
        flags, paths = gnu_getopt(list(arguments), "bnv:l:h", ["help"])
    except GetoptError as error:
        raise ArgumentError(f"{error}; {USAGE}") from None
    given = dict(flags)
    if "-h" in given or "--help" in given:
        show([USAGE, HELP])
        return
    for name, value in flags:
        if name in CHOICES and value not in CHOICES[name]:
            raise ArgumentError(f"{name} cannot be {value!r}; {USAGE}")
    if len(paths) != 1 or paths == ["-"]:
        raise ArgumentError(f"give one model file; {USAGE}")
    parts = {part for name, value in flags if name == "-v" for part in PARTS[value]} or PARTS["2"]
    lookup = Forms(read_model(paths[0], encoding="bytes", first_unigram_wins=True, progress=progress())).lookup()
    query = Query(lookup, "-n" not in given, "word" in parts, "sentence" in parts, usable_cores())
    with Input("-") as text:
        for report in query.reports(text.blocks()):
            write(report)
    if query.unfinished:
        warn("the last line has no newline, so as in KenLM it gets no total, and the perplexities are too low")
    if "summary" in parts:
        show(
            [
                f"Perplexity including OOVs:\t{_figure(query.ppl_with_oovs)}",
                f"Perplexity excluding OOVs:\t{_figure(query.ppl)}",
                f"OOVs:\t{query.oovs}",
                f"Tokens:\t{query.tokens}",
            ]
        )
