"""score, ppl, generate and serve."""

import json
import math
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING

from pyngram.cli import options as shared
from pyngram.cli.console import progress, say, show, table, write
from pyngram.corpus.lines import Chunk
from pyngram.corpus.sentences import TextReader
from pyngram.errors import ArgumentError, warn
from pyngram.model import Model, forms_of
from pyngram.scoring.perplexity import add_up, warn_if_mostly_unknown
from pyngram.scoring.sampling import sample_sentences
from pyngram.system.workspace import Workspace

if TYPE_CHECKING:
    from pyngram.server import LastWordScorer

INSPECTED = 1 << 16  # bytes at the start of a text to score


def _check_one_stdin(options: Namespace) -> None:
    if options.model == options.text == "-":
        raise ArgumentError("the model and the text cannot both come from stdin")


def add_score(parser: ArgumentParser) -> None:
    """Print the log10 probability of each line."""
    shared.add_model_input(parser)
    parser.add_argument("text", metavar="TEXT", nargs="?", default="-", help="default: stdin")
    parser.add_argument("--no-bos", action="store_true", help="do not start each line with <s>")
    parser.add_argument("--no-eos", action="store_true", help="do not score </s>")
    shared.add_text_options(parser)
    parser.set_defaults(run=_score)


def _score(options: Namespace) -> None:
    _check_one_stdin(options)
    model, work = shared.read_model(options), Workspace(options.threads)
    corpus = TextReader(options.text, shared.text_rules(options), work)
    opening = bytearray()
    for chunk in corpus.chunks():  # no reading ahead: the next line may depend on this answer
        lines = chunk.data.split(b"\n")[:-1]
        scores = model.score_batch(lines, not options.no_bos, not options.no_eos, threads=work.threads)
        write(b"%.6f\n" * len(scores) % tuple(scores.tolist()))
        if len(opening) < INSPECTED:
            opening += chunk.data[: chunk.data.find(b"\n", INSPECTED) + 1 or None]
    corpus.give_warnings()
    if opening.strip():
        _warn_of_mistakes(Chunk(bytes(opening), corpus.describe(), 1, opening.count(b"\n")), model, corpus, options)


def _warn_of_mistakes(opening: Chunk, model: Model, corpus: TextReader, options: Namespace) -> None:
    for pattern, is_added in (
        (rb"(?m)^[^\S\n]*(<s>)\s", not options.no_bos),
        (rb"(?m)(?<!\S)(</s>)[^\S\n]*$", not options.no_eos),
    ):
        if is_added and (found := re.search(pattern, opening.data)):
            warn(f"{opening.where(found.start())}: {found[1].decode()} is scored as a word, besides the one added")
    tokens = corpus.tokens_apart(opening)
    totals = add_up(forms_of(model), [tokens] if len(tokens.ids) else [], Workspace(1))
    warn_if_mostly_unknown(f"the start of {opening.name}", totals, tokens, forms_of(model).words)


def add_ppl(parser: ArgumentParser) -> None:
    """Measure the perplexity of a text."""
    shared.add_model_input(parser)
    parser.add_argument("text", metavar="TEXT", help="a sentence a line; - is stdin")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    shared.add_text_options(parser)
    parser.set_defaults(run=_ppl)


def _ppl(options: Namespace) -> None:
    _check_one_stdin(options)
    model = shared.read_model(options)
    result = model.evaluate(options.text, threads=options.threads, progress=progress(), **shared.text_options(options))
    figures = asdict(result)
    if options.json:
        show([json.dumps({name: value if math.isfinite(value) else None for name, value in figures.items()})])
    else:
        show(
            table(
                [(name, f"{value:.4f}" if isinstance(value, float) else str(value)) for name, value in figures.items()]
            )
        )


def add_generate(parser: ArgumentParser) -> None:
    """Draw random sentences from a model."""
    shared.add_model_input(parser)
    parser.add_argument("-n", type=int, default=10, metavar="N", help="how many (default: 10)")
    parser.add_argument("--seed", type=int, metavar="S", help="the same seed gives the same sentences")
    parser.add_argument("--prefix", default="", metavar="WORDS", help="start each sentence with these")
    parser.add_argument("--max-words", type=int, default=1000, metavar="N", help="after the prefix (default: 1000)")
    parser.set_defaults(run=_generate)


def _generate(options: Namespace) -> None:
    model = forms_of(shared.read_model(options))
    show_sentences(sample_sentences(model, options.n, options.seed, options.prefix, options.max_words))


def show_sentences(sentences: Iterator[str]) -> None:
    while batch := list(islice(sentences, 1000)):
        show(batch)


def add_serve(parser: ArgumentParser) -> None:
    """Answer probability requests over TCP, with no authentication."""
    parser.add_argument("model", metavar="MODEL", help="ARPA or binary")
    parser.add_argument("--port", type=int, default=2525, help="default: 2525; 0 takes any free one")
    parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1, this machine only")
    parser.add_argument("--unk", dest="score_unknown", action="store_true", help="score unknown words, instead of -inf")
    shared.add_model_vocab(parser)
    parser.set_defaults(run=_serve, unk=None, model_encoding=None, threads=None)


def _serve(options: Namespace) -> None:
    run_server(forms_of(shared.read_model(options)), options.host, options.port, options.score_unknown)


def run_server(scorer: "LastWordScorer", host: str, port: int, score_unknown: bool) -> None:
    from pyngram.server import serve

    serve(scorer, host, port, score_unknown, lambda address: say(f"listening on {address}"))
