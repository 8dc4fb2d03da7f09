"""explain."""

import json
import math
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from pyngram.cli import options as shared
from pyngram.cli.console import show
from pyngram.corpus.sentences import TextReader
from pyngram.errors import ArgumentError
from pyngram.scoring.explanation import Explanation
from pyngram.scoring.explanation_tables import aligned, as_text, side_by_side
from pyngram.system.basics import to_str
from pyngram.system.workspace import Workspace


def add_explain(parser: ArgumentParser) -> None:
    """Show the n-gram and backoff weights behind each word's score; two models or two sentences side by side."""
    shared.add_model_input(parser)
    parser.add_argument("other", metavar="OTHER", nargs="?", help="a second model, to compare with")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--sentence", action="append", metavar="WORDS", help="give it twice to compare two")
    source.add_argument("--text", metavar="FILE", default="-", help="has the sentences (default: stdin)")
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each table")
    parser.add_argument("--no-bos", action="store_true", help="do not start each sentence with <s>")
    parser.add_argument("--no-eos", action="store_true", help="do not score </s>")
    shared.add_text_options(parser)
    parser.set_defaults(run=_explain)


def _explain(options: Namespace) -> None:
    paths = [options.model] if options.other is None else [options.model, options.other]
    if [*paths, options.sentence or options.text].count("-") > 1:
        raise ArgumentError("only one of the models and the text can come from stdin")
    if options.other not in (None, "-") and not os.path.exists(options.other):
        raise ArgumentError(f"there is no model {options.other!r}; if that is a sentence, give it after --sentence")
    models = [shared.read_model(options, path) for path in paths]
    bos, eos = not (options.no_bos or options.no_markers), not (options.no_eos or options.no_markers)
    sentences = list(_sentences(options))
    if not sentences:
        raise ArgumentError("there is no sentence to explain; give --sentence, or lines on stdin")
    sides = [
        [(path, sentence, model.explain(sentence, bos, eos)) for path, model in zip(paths, models, strict=True)]
        for sentence in sentences
    ]
    tables = [sides[0] + sides[1]] if len(models) == 1 and len(sentences) == 2 else sides
    for number, table in enumerate(tables):
        show([json.dumps(_record(table))] if options.json else [""] * (number > 0) + _lines(table))


def _sentences(options: Namespace) -> Iterator[str]:
    reader = TextReader(options.sentence or options.text, shared.text_rules(options), Workspace(1))
    for records in reader.chunks(literal=True):
        yield from to_str(records.data).split("\n")[:-1]
    reader.give_warnings()


def _lines(table: list[tuple[str, str, Explanation]]) -> list[str]:
    if len(table) == 1:
        return as_text(table[0][2])
    (left, _, first), (right, _, second) = table
    return [f"left: {left}; right: {right}"] * (left != right) + side_by_side(first, second)


def _number(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


def _record(table: list[tuple[str, str, Explanation]]) -> dict[str, Any]:
    sides = [_side(*side) for side in table]
    if len(sides) == 1:
        return sides[0]
    first, second = table[0][2], table[1][2]
    differences = [
        {
            "first": pair.first and pair.first.word,
            "second": pair.second and pair.second.word,
            "difference": _number(pair.difference),
        }
        for pair in aligned(first, second)
    ]
    return {
        "first": sides[0],
        "second": sides[1],
        "difference": _number(second.logprob - first.logprob),
        "words": differences,
    }


def _side(path: str, sentence: str, explanation: Explanation) -> dict[str, Any]:
    words = [
        {
            "word": word.word,
            "logprob": _number(word.logprob),
            "ngram": word.ngram,
            "ngram_logprob": _number(word.ngram_logprob),
            "backoffs": [(context, _number(weight)) for context, weight in word.backoffs],
            "oov": word.oov,
        }
        for word in explanation
    ]
    return {"model": path, "sentence": sentence, "logprob": _number(explanation.logprob), "words": words}
