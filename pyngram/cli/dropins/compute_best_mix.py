"""compute-best-mix: mixture weights from the output of ngram -debug 2 -ppl."""

import re
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from pyngram.cli.console import say, show
from pyngram.corpus.lines import VERBATIM, read_chunks
from pyngram.errors import ArgumentError, FormatError
from pyngram.system.arrays import Array
from pyngram.system.inputs import Input
from pyngram.transform.mix import checked_weights, em_steps

USAGE = "usage: compute-best-mix [lambda='A B ...'] [precision=P] A.ppl B.ppl ..."
WORD_LINE = re.compile(rb"(?m)^\s*p\( .* \[ (-inf|-?\d+\.?\d*(?:e[-+]?\d+)?) \](?: / \S+)?\r?$")


def _probabilities(path: str) -> Array:
    with Input(path) as source:
        logprobs = [float(text) for chunk in read_chunks(source, VERBATIM) for text in WORD_LINE.findall(chunk.data)]
    if not logprobs:
        raise FormatError(f"{path} has no word probabilities; write it with ngram -debug 2 -ppl")
    return np.power(10.0, np.minimum(logprobs, 0))


def _numbers(name: str, text: str) -> list[float]:
    try:
        return [float(field) for field in text.split()] or [float(text)]
    except ValueError:
        raise ArgumentError(f"{name}= needs numbers, not {text!r}") from None


def _listed(weights: Sequence[float] | Array) -> str:
    return f"({' '.join(f'{weight:.6g}' for weight in weights)})"


def run(arguments: Sequence[str]) -> None:
    settings, paths = {}, []
    for argument in arguments:
        name, equals, value = argument.partition("=")
        if argument in ("-help", "--help"):
            show([USAGE])
            return
        if equals and name in ("lambda", "precision"):
            settings[name] = _numbers(name, value)
        elif re.fullmatch(r"-.+|(addone|count\w*)=.*", argument):
            raise ArgumentError(f"{name} is not supported; {USAGE}")
        else:
            paths.append(argument)
    if len(paths) < 2:
        raise ArgumentError(f"give at least two files; {USAGE}")
    columns = [_probabilities(path) for path in paths]
    for path, column in zip(paths, columns, strict=True):
        if len(column) != len(columns[0]):
            raise FormatError(
                f"{path} has {len(column)} words, but {paths[0]} has {len(columns[0])}: not the same text"
            )
    probs = np.stack(columns)
    probs = probs.compress(probs.any(axis=0), axis=1)
    if not probs.size:
        raise FormatError("no model gives any word a probability")
    start = settings.get("lambda", [0.5, *[0.5 / (len(paths) - 1)] * (len(paths) - 1)])
    weights = np.array(checked_weights([weight / (sum(start) or 1) for weight in start], len(paths)))
    steps = em_steps(probs, weights.tolist(), settings.get("precision", [0.001])[0])
    for iteration, (current, ppl, updated) in enumerate(steps, 1):
        say(f"iteration {iteration}, lambda = {_listed(current)}, ppl = {ppl:.6g}")
        weights = updated
    cumulative = [weight / (total or 1) for weight, total in zip(weights, accumulate(weights), strict=True)]
    show(
        [
            f"{probs.shape[1]} non-oov words, best lambda {_listed(weights)}",
            f"pairwise cumulative lambda {_listed(cumulative)}",
        ]
    )
