"""convert, prune and mix."""

import os
import sys
from argparse import ArgumentParser, Namespace

from pyngram.cli import options as shared
from pyngram.cli.console import progress, show, table
from pyngram.cli.plotting import check_picture, draw_curve, is_picture
from pyngram.cli.reading import add_layouts, laid_out
from pyngram.errors import ArgumentError, warn
from pyngram.formats.factors import read_factors
from pyngram.mixture import best_weights, mix
from pyngram.model import Model, edited, forms_of
from pyngram.scoring.forms import Forms
from pyngram.scoring.pruning_curve import pruning_curve
from pyngram.scoring.sizing import ModelFile, file_limit
from pyngram.transform.mix import checked_weights
from pyngram.transform.prune import Pruning


def add_convert(parser: ArgumentParser) -> None:
    """Change a model's format, layout, order or vocabulary, or boost words and phrases."""
    shared.add_model_input(parser)
    shared.add_model_output(parser)
    parser.add_argument("--order", type=int, metavar="N", help="drop the n-grams above this order")
    parser.add_argument("--vocab", metavar="FILE", help="keep these words only, and add those that are new")
    parser.add_argument("--new-logprob", type=float, metavar="L", help="for new words (default: the rarest word's)")
    parser.add_argument("--boost", metavar="FILE", help="a word or phrase, and its factor, on each line")
    parser.add_argument("--encoding", metavar="E", help="of those two files and of an ARPA model")
    add_layouts(parser, "vocab", "boost")
    parser.add_argument("--renormalize", action="store_true", help="recompute the backoff weights")
    shared.add_write_vocab(parser)
    parser.set_defaults(run=_convert)


def _convert(options: Namespace) -> None:
    shared.check_output(options)
    if options.new_logprob is not None and not options.vocab:
        raise ArgumentError("--new-logprob needs --vocab")
    options.model_encoding = options.model_encoding or options.encoding
    factors = read_factors(laid_out(options.boost, "boost", options), options.encoding) if options.boost else None
    model = original = shared.read_model(options)
    if options.order is not None:
        model = model.with_order(options.order)
    if options.vocab:
        words = laid_out(options.vocab, "vocab", options)
        model = model.with_vocab(words, new_logprob=options.new_logprob, encoding=options.encoding)
    if options.renormalize:
        model = model.renormalize()
    if factors:
        known = len(model.vocab)
        model = model.boost(factors)
        if new := model.vocab[known:]:
            examples = ", ".join(map(repr, new[:5])) + ", ..." * (len(new) > 5)
            warn(
                f"{options.boost} adds {len(new)} new word{'s' * (len(new) > 1)} to the model: {examples}; "
                "if one is misspelt, correct it there and convert the original model again"
            )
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
    how.add_argument("--bytes", metavar="SIZE", help="fit the output, in its layout, into this size, such as 5M")
    parser.add_argument("--keep-vocab", action="store_true", help="with --bytes: drop no word")
    parser.add_argument("--low-probs", action="store_true", help="drop n-grams less likely than their backoff estimate")
    parser.add_argument("--min-order", type=int, default=2, metavar="N", help="leave lower orders whole (default: 2)")
    parser.add_argument("--drop-suffixes", action="store_true", help="as SRILM does; KenLM may refuse the result")
    parser.add_argument("--no-refit", action="store_true", help="with --size or --bytes: change no probability")
    parser.add_argument("--curve", metavar="DEV", help="print the perplexity of this text for a range of sizes")
    parser.add_argument("--plot", metavar="FILE", help="draw the curve to a .png or .svg file")
    shared.add_model_output(parser, required=False)
    shared.add_text_options(parser)
    parser.set_defaults(run=_prune)


def _prune(options: Namespace) -> None:
    prunes = (options.threshold, options.size, options.bytes) != (None, None, None) or options.low_probs
    if options.curve and not prunes and not options.plot and options.output and is_picture(options.output):
        options.plot, options.output = options.output, None
    if not prunes and (options.output or not options.curve):
        raise ArgumentError("give --threshold, --size, --bytes or --low-probs with --output; or --curve")
    if prunes and not options.output and not (options.curve and options.bytes):
        raise ArgumentError("give --output, for the pruned model")
    if options.plot and not options.curve:
        raise ArgumentError("--plot needs --curve")
    if options.plot:
        check_picture(options.plot)
    if options.output:
        shared.check_output(options)
    file = ModelFile.of(options.output, options.layout, options.bits, options.symbols)
    pruning = _pruning(options, file) if prunes else None
    model = shared.read_model(options)
    if options.curve:
        by_size = Pruning(size=0, min_order=options.min_order, refit=not options.no_refit)
        _curve(model, pruning if pruning and options.bytes else by_size, file, options)
    if pruning and options.output:
        original, model = model, edited(model, pruning.applied, shared.workspace(options))
        kept = f"kept {sum(model.sizes)} of {sum(original.sizes)} n-grams"
        kept += f", with {model.sizes[0]} of {original.sizes[0]} words" * (model.sizes[0] < original.sizes[0])
        original.close()
        show([kept, *shared.write_model(model, options)], options.output)


def _pruning(options: Namespace, file: ModelFile) -> Pruning:
    return Pruning(
        options.threshold,
        options.size,
        options.low_probs,
        options.min_order,
        keep_suffixes=not options.drop_suffixes,
        refit=not options.no_refit,
        limit=None if options.bytes is None else file_limit(options.bytes),
        file=file,
        keep_vocab=options.keep_vocab,
    )


def _curve(model: Model, pruning: Pruning, file: ModelFile, options: Namespace) -> None:
    work = shared.workspace(options)
    points = list(pruning_curve(forms_of(model), pruning, file, shared.held_out(options.curve, options, work), work))
    rows = [(str(p.size), f"{p.share:.1%}", f"{p.ppl:.2f}", str(p.bytes), str(p.words)) for p in points]
    columns = 5 if options.bytes else 4
    show(
        table([row[:columns] for row in (("n-grams", "share", "perplexity", "bytes", "words"), *rows)]), options.output
    )
    if options.plot:
        draw_curve(points, options.plot)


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
