"""convert, prune and mix."""

import os
import sys
from argparse import ArgumentParser, Namespace

from pyngram.cli import options as shared
from pyngram.cli.comparison import pruning_curve
from pyngram.cli.console import progress, show, table
from pyngram.cli.plotting import check_picture, draw_curve, is_picture
from pyngram.errors import ArgumentError
from pyngram.formats.factors import read_factors
from pyngram.mixture import best_weights, mix
from pyngram.model import Model, forms_of
from pyngram.scoring.forms import Forms
from pyngram.transform.mix import checked_weights


def add_convert(parser: ArgumentParser) -> None:
    """Change a model's format, layout, order or vocabulary, or boost some words."""
    shared.add_model_input(parser)
    shared.add_model_output(parser)
    parser.add_argument("--order", type=int, metavar="N", help="drop the n-grams above this order")
    parser.add_argument("--vocab", metavar="FILE", help="keep these words only, and add those that are new")
    parser.add_argument("--new-logprob", type=float, metavar="L", help="for new words (default: the rarest word's)")
    parser.add_argument("--boost", metavar="FILE", help="make words likelier: a word and a factor a line")
    parser.add_argument("--encoding", metavar="E", help="of those two files and of an ARPA model")
    parser.add_argument("--renormalize", action="store_true", help="recompute the backoff weights")
    shared.add_write_vocab(parser)
    parser.set_defaults(run=_convert)


def _convert(options: Namespace) -> None:
    shared.check_output(options)
    if options.new_logprob is not None and not options.vocab:
        raise ArgumentError("--new-logprob needs --vocab")
    options.model_encoding = options.model_encoding or options.encoding
    factors = read_factors(options.boost, options.encoding) if options.boost else None
    model = original = shared.read_model(options)
    if options.order is not None:
        model = model.with_order(options.order)
    if options.vocab:
        model = model.with_vocab(options.vocab, new_logprob=options.new_logprob, encoding=options.encoding)
    if options.renormalize:
        model = model.renormalize()
    if factors:
        model = model.boost(factors)
    if model is original and sys.platform == "win32" and _is_same_file(options.model, options.output):
        model = Model(Forms(forms_of(original).trie(), options.threads))
    if model is not original:
        original.close()  # Windows cannot replace a file that is still mapped
    if notes := shared.write_model(model, options):
        show(notes, options.output)
    shared.write_vocab(model.vocab, options)


def _is_same_file(path: str, other: str) -> bool:
    return os.path.exists(path) and os.path.exists(other) and os.path.samefile(path, other)


def add_prune(parser: ArgumentParser) -> None:
    """Make a model smaller."""
    shared.add_model_input(parser)
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--threshold", type=float, metavar="T", help="entropy pruning, as SRILM's -prune; try 1e-8")
    how.add_argument("--size", type=int, metavar="N", help="keep the N most useful n-grams")
    parser.add_argument("--low-probs", action="store_true", help="drop n-grams less likely than their backoff estimate")
    parser.add_argument("--min-order", type=int, default=2, metavar="N", help="leave lower orders whole (default: 2)")
    parser.add_argument("--drop-suffixes", action="store_true", help="as SRILM does; KenLM may refuse the result")
    parser.add_argument("--no-refit", action="store_true", help="with --size: keep the surviving probabilities")
    parser.add_argument("--curve", metavar="DEV", help="print the perplexity of this text for a range of sizes")
    parser.add_argument("--plot", metavar="FILE", help="draw the curve to a .png or .svg file")
    shared.add_model_output(parser, required=False)
    shared.add_text_options(parser)
    parser.set_defaults(run=_prune)


def _prune(options: Namespace) -> None:
    prunes = options.threshold is not None or options.size is not None or options.low_probs
    if options.curve and not prunes and not options.plot and options.output and is_picture(options.output):
        options.plot, options.output = options.output, None
    if not prunes and (options.output or not options.curve):
        raise ArgumentError("give --threshold, --size or --low-probs with --output; or --curve")
    if prunes and not options.output:
        raise ArgumentError("give --output, for the pruned model")
    if options.plot and not options.curve:
        raise ArgumentError("--plot needs --curve")
    if options.plot:
        check_picture(options.plot)
    if prunes:
        shared.check_output(options)
    model = shared.read_model(options)
    if options.curve:
        _curve(model, options)
    if prunes:
        before, original = sum(model.sizes), model
        model = model.prune(
            options.threshold,
            options.size,
            low_probs=options.low_probs,
            min_order=options.min_order,
            keep_suffixes=not options.drop_suffixes,
            refit=not options.no_refit,
            threads=options.threads,
            progress=progress(),
        )
        original.close()
        show([f"kept {sum(model.sizes)} of {before} n-grams", *shared.write_model(model, options)], options.output)


def _curve(model: Model, options: Namespace) -> None:
    work = shared.workspace(options)
    held_out = shared.held_out(options.curve, options, work)
    trials = list(pruning_curve(forms_of(model), options.min_order, not options.no_refit, held_out, work))
    rows = [(str(trial.size), trial.name, f"{trial.ppl:.2f}") for trial in trials]
    show(table([("n-grams", "share", "perplexity"), *rows]), options.output)
    if options.plot:
        draw_curve(trials, options.plot)


def add_mix(parser: ArgumentParser) -> None:
    """Interpolate models into one."""
    shared.add_model_input(parser, "+")
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--weights", type=float, nargs="+", metavar="W", help="one for each model, summing to one (default: equal)"
    )
    how.add_argument("--tune", metavar="DEV", help="find the best weights for this held-out text, and print them")
    shared.add_model_output(parser)
    shared.add_text_options(parser)
    parser.set_defaults(run=_mix)


def _mix(options: Namespace) -> None:
    shared.check_output(options)
    weights = checked_weights(options.weights, len(options.model))
    models = [shared.read_model(options, path) for path in options.model]
    notes = []
    if options.tune:
        weights = best_weights(models, shared.corpus(options.tune, options))
        notes = [f"{weight:.6f} {path}" for weight, path in zip(weights, options.model, strict=True)]
    mixed = mix(models, weights, threads=options.threads, progress=progress())
    for model in models:
        model.close()
    if notes := notes + shared.write_model(mixed, options):
        show(notes, options.output)
