"""train, count and compare."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from pyngram.cli import options as shared
from pyngram.cli.console import progress, say, show, table
from pyngram.cli.inspecting import summary
from pyngram.cli.reading import add_layouts, laid_out
from pyngram.counting.cut_off import has_cut_off
from pyngram.counting.gathering import RemoteText, gather_table
from pyngram.counting.table import CountTable
from pyngram.counting.word_choice import VocabularyRules
from pyngram.errors import ArgumentError
from pyngram.formats.counts.writer import write_counts
from pyngram.smoothing.method import Method
from pyngram.smoothing.recipe import METHODS, method_class, per_order
from pyngram.system.basics import checked_order
from pyngram.system.inputs import FileSpan
from pyngram.system.workspace import Workspace
from pyngram.training import train

if TYPE_CHECKING:
    from pyngram.distributed.building import Built
    from pyngram.model import Model

PARAMETER_FLAGS = {
    "discount": "--discount",
    "discounts": "--discounts",
    "delta": "--delta",
    "max_count": "--max-count",
    "weights": "--weight",
    "alpha": "--alpha",
    "sigma2": "--sigma2",
}


def _add_counting(parser: ArgumentParser) -> None:
    parser.add_argument(
        "text", metavar="TEXT", nargs="*", help="files or folders of text, JSON lines, CSV or TSV; - is stdin"
    )
    parser.add_argument("--order", type=int, default=3, metavar="N", help="1 to 32 (default: 3)")
    parser.add_argument(
        "--counts", nargs="+", action="extend", default=[], metavar="FILE", help="count files or frequency lists to add"
    )
    group = parser.add_argument_group("vocabulary")
    group.add_argument("--vocab", metavar="FILE", help="the first field of each line; other words become unknown")
    group.add_argument("--max-vocab", type=int, metavar="N", help="keep only the N most frequent words")
    group.add_argument("--vocab-size", type=int, metavar="N", help="the words are the token ids 0 to N - 1")
    group.add_argument("--unk", metavar="WORD", help="the spelling of the unknown word (default: <unk>)")
    shared.add_text_options(parser)
    add_layouts(parser, "counts", "vocab")
    shared.add_limits(parser)


def _add_extras(parser: ArgumentParser) -> None:
    shared.add_write_vocab(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")


def _add_min_count(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--min-count", type=int, nargs="+", metavar="C", help="drop rarer n-grams; one for each order, the last repeats"
    )
    parser.add_argument("--cut-off", action=BooleanOptionalAction, help="whether --counts lack their rare n-grams")


def add_train(parser: ArgumentParser) -> None:
    """Estimate a model from text or counts."""
    _add_counting(parser)
    _add_extras(parser)
    _add_min_count(parser)
    parser.add_argument("--closed-vocab", action="store_true", help="leave the unknown word out of the model")
    group = parser.add_argument_group("smoothing (where a flag takes several numbers, there is one for each order)")
    group.add_argument(
        "--smoothing",
        default="modified-kneser-ney",
        metavar="NAME",
        help=f"{', '.join(METHODS)}; the first is the default. Commas give one for each order",
    )
    group.add_argument("--backoff", action="store_true", help="back off instead of interpolating")
    group.add_argument(
        "--tune",
        metavar="DEV",
        help="fit discounts, Jelinek-Mercer's weights, or the learned and grown methods to this held-out text",
    )
    group.add_argument("--discount", type=float, nargs="+", metavar="D", help="for absolute and kneser-ney")
    group.add_argument("--discounts", type=float, nargs=3, metavar=("D1", "D2", "D3"), help="for modified-kneser-ney")
    group.add_argument("--delta", type=float, nargs="+", metavar="D", help="for additive (default: 1)")
    group.add_argument("--max-count", type=int, nargs="+", metavar="K", help="for good-turing (default: 1 7)")
    group.add_argument("--weight", dest="weights", type=float, nargs="+", metavar="W", help="for jelinek-mercer")
    group.add_argument("--alpha", type=float, nargs="+", metavar="A", help="for maxent: the L1 penalty (default: 0.5)")
    group.add_argument(
        "--sigma2",
        type=float,
        nargs="+",
        metavar="S",
        help="for maxent: the L2 variance (default: 6, and more for large texts)",
    )
    group.add_argument("--convention", choices=["lmplz", "srilm"], default="lmplz", help="whose details to follow")
    add_layouts(parser, "tune")
    shared.add_model_output(parser)
    parser.set_defaults(run=_train)


def _methods(options: Namespace) -> list[Method]:
    order = checked_order(options.order)
    classes = per_order("smoothing methods", [method_class(name) for name in options.smoothing.split(",")], order)
    settings: list[dict[str, Any]] = [{} for _ in classes]
    for name, flag in PARAMETER_FLAGS.items():
        if (given := getattr(options, name)) is None:
            continue
        takers = [k for k, method in enumerate(classes) if name in {field.name for field in fields(method)}]
        if not takers:
            raise ArgumentError(f"{flag} does not go with --smoothing {options.smoothing}")
        values = per_order(f"values of {flag}", [given] if name == "discounts" else given, order)
        for k in takers:
            settings[k][name] = values[k]
    return [method(**chosen) for method, chosen in zip(classes, settings, strict=True)]


def _source(options: Namespace) -> list[FileSpan] | RemoteText | None:
    if not options.text and not options.counts:
        raise ArgumentError("give a TEXT file (- for stdin), or --counts")
    if options.text and getattr(options, "scheduler", None):
        from pyngram.distributed.counting import ClusterText

        return ClusterText(options.text, options.scheduler)
    return [FileSpan(path) for path in options.text] or None


def _count_files(options: Namespace) -> list[Any]:
    return [laid_out(path, "counts", options) for path in options.counts]


def _train(options: Namespace) -> None:
    text, methods = shared.corpus(_source(options), options), _methods(options)
    shared.check_output(options)
    names = ["backoff", "min_count", "convention", "cut_off", "closed_vocab", "unk"]
    names += ["vocab_size", "max_vocab", "threads", "memory", "temp_dir"]
    settings = {name: getattr(options, name) for name in names}
    settings |= {name: laid_out(getattr(options, name), name, options) for name in ("tune", "vocab")}
    settings.update(counts=_count_files(options), smoothing=methods, progress=progress())
    model: Model | Built
    if built := _built_on_cluster(options, settings):
        model, notes = built, []
    else:
        model = train(text, options.order, **settings)
        notes = shared.write_model(model, options)
    shared.write_vocab(model.vocab, options)
    show([*summary(model.sizes, model.history), *notes], "-" if options.write_vocab == "-" else options.output)


def _built_on_cluster(options: Namespace, settings: dict[str, Any]) -> "Built | None":
    """None if the workers cannot do it all. They then count, and the model is estimated here."""
    if not (options.scheduler and options.text):
        return None
    from pyngram.distributed.building import CannotBuildError, build_arpa

    try:
        if options.layout:
            raise CannotBuildError(f"the workers write only ARPA, and not the layout {options.layout}")
        text = shared.corpus(options.text, options)
        return build_arpa(text, options.output, options.order, options.scheduler, **settings)
    except CannotBuildError as error:
        say(f"the cluster only counts, and this machine estimates, since {error.reason}")
        return None


def add_count(parser: ArgumentParser) -> None:
    """Count n-grams, or add up count files, in SRILM's text format."""
    _add_counting(parser)
    _add_extras(parser)
    parser.add_argument("--output", metavar="COUNTS", required=True, help="also .gz, .zst, .bz2, .xz or -")
    parser.set_defaults(run=_count)


def _gathered(options: Namespace, work: Workspace) -> CountTable:
    rules = shared.text_rules(options)
    words = VocabularyRules.of(laid_out(options.vocab, "vocab", options), options.vocab_size, options.max_vocab, rules)
    return gather_table(_source(options), _count_files(options), options.order, rules, words, work)


def _count(options: Namespace) -> None:
    shared.check_output(options)
    work = shared.workspace(options)
    trie = _gathered(options, work).whole(work)
    write_counts(trie, options.output, work)
    shared.write_vocab(trie.vocab, options)


def add_compare(parser: ArgumentParser) -> None:
    """Try every smoothing method, and list them by held-out perplexity."""
    _add_counting(parser)
    _add_min_count(parser)
    parser.add_argument(
        "--dev",
        metavar="DEV",
        required=True,
        help="the held-out text; a --tune row measures each half of it with a fit to the other",
    )
    add_layouts(parser, "dev")
    parser.set_defaults(run=_compare)


def _compare(options: Namespace) -> None:
    from pyngram.cli.comparison import compare_methods

    work = shared.workspace(options)
    held_out = shared.held_out(options.dev, options, work, beside_text=True)
    counts = _gathered(options, work)
    is_cut = has_cut_off(counts.whole(work), counts.cut_off, options.cut_off, work)
    facts = {"from_text": bool(options.text), "trust_totals": is_cut}
    trials = compare_methods(counts.whole(work), options.min_count, not counts.words.are_given, held_out, work, **facts)
    show(table([("method", "perplexity", "n-grams"), *((t.name, f"{t.ppl:.2f}", str(t.size)) for t in trials)]))
