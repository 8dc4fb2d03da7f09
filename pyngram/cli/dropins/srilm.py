"""What the SRILM commands share: their style of flags, their text rules, and writing models and vocabularies."""

import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyngram.cli.console import say, show
from pyngram.corpus.lines import BYTES, VERBATIM, read_chunks
from pyngram.corpus.rules import TextRules
from pyngram.errors import ArgumentError
from pyngram.formats.arpa.writer import write_arpa
from pyngram.scoring.forms import Forms
from pyngram.system.basics import BOS, EOS, UNK, to_bytes
from pyngram.system.inputs import Input
from pyngram.system.outputs import write_lines
from pyngram.system.workspace import Workspace
from pyngram.trie.convention import SRILM
from pyngram.trie.words import joined_words

PAUSE = "-pau-"
OPERANDS = "operands"


@dataclass(frozen=True)
class Flag:
    kind: Callable[[str], Any] | None  # None: it takes no value
    help: str
    digits: str = ""  # a pattern for what N in its name may be
    repeats: bool = False  # its value is a list of all that were given


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError
    return value


def whole(text: str) -> int:
    if (value := number(text)) != int(value):
        raise ValueError
    return int(text) if text.isdecimal() else int(value)


HELP = {"-help": Flag(None, "print this list")}
COMMON_FLAGS = {
    "-order": Flag(whole, "the longest n-gram (default: 3)"),
    "-vocab": Flag(str, "a word list"),
    "-limit-vocab": Flag(None, "drop n-grams with words outside -vocab while reading"),
    "-write-vocab": Flag(str, "write the word list"),
    "-unk": Flag(None, "keep the unknown word as an ordinary one"),
    "-map-unk": Flag(str, "the spelling of the unknown word"),
    "-tolower": Flag(None, "put ASCII letters in lower case"),
    "-no-sos": Flag(None, "add no <s> to the lines of the text"),
    "-no-eos": Flag(None, "add no </s>"),
    "-text-has-weights": Flag(None, "each line starts with how often it counts, a whole number"),
    "-prune": Flag(number, "entropy pruning with this threshold"),
    "-minprune": Flag(whole, "the lowest order to prune (default: 2)"),
    "-debug": Flag(whole, "the level of detail"),
    "-memuse": Flag(None, "has no effect"),
    **HELP,
}


def parse_flags(
    program: str, flags: Mapping[str, Flag], arguments: Sequence[str], operands: str = ""
) -> dict[str, Any]:
    """The value of each flag that was given, by its name as typed. As in SRILM, the last of a repeated one wins.

    If the program takes other arguments, `operands` is their usage, and they are listed under OPERANDS.
    """
    given: dict[str, Any] = {OPERANDS: []} if operands else {}
    waiting = iter(arguments)
    for name in waiting:
        if operands and (name in ("-", "--") or not name.startswith("-")):
            given[OPERANDS] += waiting if name == "--" else [name]
            continue
        name = "-help" if name == "--help" else name
        flag = next((flag for key, flag in flags.items() if re.fullmatch(key.replace("N", flag.digits), name)), None)
        if flag is None:
            what = f"the flag {name} is not supported" if name.startswith("-") else f"unexpected argument {name!r}"
            raise ArgumentError(f"{what}; {program} -help lists the flags")
        if flag.kind is None:
            given[name] = True
        elif (text := next(waiting, None)) is None:
            raise ArgumentError(f"{name} needs a value")
        else:
            try:
                given[name] = [*given.get(name, ()), flag.kind(text)] if flag.repeats else flag.kind(text)
            except ValueError:
                raise ArgumentError(f"{name} needs a {'whole ' * (flag.kind is whole)}number, not {text!r}") from None
    if "-help" in given:
        width = max(map(len, flags))
        usage = f"usage: {program} [flags] {operands}".rstrip()
        show([usage, *(f"  {name:{width}}  {flag.help}" for name, flag in flags.items())])
        sys.exit(0)
    return given


def listed_lines(path: str) -> list[tuple[str, str]]:
    """Where each line of a list of files is, and its text; but for blank lines and # comments."""
    with Input(path) as source:
        text = b"".join(chunk.data for chunk in read_chunks(source, BYTES))
    lines = [os.fsdecode(line.strip()) for line in text.split(b"\n")]
    return [(f"{source.name}, line {n}", line) for n, line in enumerate(lines, 1) if line and line[0] != "#"]


def text_rules(given: Mapping[str, Any]) -> TextRules:
    unk = given.get("-map-unk", UNK)
    joined_words([unk])
    return TextRules(
        VERBATIM,
        "-tolower" in given,
        unk=unk,
        add_bos="-no-sos" not in given,
        add_eos="-no-eos" not in given,
        weight_field=1 if "-text-has-weights" in given else None,
    )


def report_sizes(verb: str, model: Forms, given: Mapping[str, Any]) -> None:
    if given.get("-debug", 0) >= 1:
        say("\n".join(f"{verb} {size} {order}-grams" for order, size in enumerate(model.sizes, 1)))


def write_model(model: Forms, path: str, binary: bool, given: Mapping[str, Any], work: Workspace) -> None:
    report_sizes("writing", model, given)
    if binary:
        model.write(path, "hashed", None, work)
    else:
        write_arpa(model.trie(work), path, work, convention=SRILM)


def write_vocabulary(words: Iterable[str], given: Mapping[str, Any]) -> None:
    if "-write-vocab" in given:
        write_lines(given["-write-vocab"], sorted(map(to_bytes, {*words, PAUSE, BOS, EOS, text_rules(given).unk})))
