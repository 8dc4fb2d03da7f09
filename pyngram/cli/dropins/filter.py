"""filter."""

import re
from collections.abc import Sequence

from pyngram.cli.console import progress, show
from pyngram.cli.targets import check_targets
from pyngram.errors import ArgumentError
from pyngram.formats.arpa.filtering import Filter, filter_file, word_sets
from pyngram.system.inputs import Input
from pyngram.system.machine import usable_cores
from pyngram.system.workspace import Workspace

USAGE = "usage: filter single|union|multiple|copy [context] [raw|arpa] [vocab:|model:]FILE OUT"
HELP = """\
Keep the n-grams whose words are all listed or look like <this>. Nothing is renormalised.
FILE is the model unless it follows vocab:, and the other input is stdin.
  single    the words are one list
  union     each line of words is a list, and an n-gram must be within one
  multiple  each line of words has a file of its own: OUT0, OUT1...
  copy      keep everything
  context   the last word need not be listed
  raw       the model is a count file: its words run up to a tab"""
MOST_THREADS = 4  # each holds some chunks of the model, and more would only wait for the file
MODES = ("single", "union", "multiple", "copy")


def _lists(path: str, mode: str) -> list[bytes]:
    if mode == "copy":
        return []
    with Input(path) as source:
        text = re.sub(rb"[\f\v]", b" ", b"".join(source.blocks()))  # KenLM splits here, though a model does not
    return [text] if mode == "single" else [line for line in text.split(b"\n") if line.strip()]


def run(arguments: Sequence[str]) -> None:
    if not {"-h", "--help"}.isdisjoint(arguments):
        show([USAGE, HELP])
        return
    words = arguments[:-2]
    for word in words:
        if word not in (*MODES, "context", "raw", "arpa") and not re.fullmatch(r"(threads|batch_size):\d+", word):
            raise ArgumentError(f"{word} is not supported; {USAGE}")
    if not (modes := [word for word in words if word in MODES]):
        raise ArgumentError(f"give a mode and two files; {USAGE}")
    mode, (name, out) = modes[-1], arguments[-2:]
    vocab, model = (name[6:], "-") if name.startswith("vocab:") else ("-", name.removeprefix("model:"))
    if vocab == model and mode != "copy":
        raise ArgumentError("the model and the words cannot both come from stdin")
    lists, work = _lists(vocab, mode), Workspace(min(usable_cores(), MOST_THREADS), progress=progress())
    paths = [f"{out}{n}" for n in range(len(lists))] if mode == "multiple" else [out]
    check_targets({"words": vocab, "OUT": paths}, {"words": "word list"}, {"OUT": "model"})
    rule = Filter(
        word_sets(lists), "all" if mode == "copy" else "last" if "context" in words else "none", mode == "multiple"
    )
    with Input(model, work) as source:
        filter_file(source, rule, paths, "raw" in words, work)
