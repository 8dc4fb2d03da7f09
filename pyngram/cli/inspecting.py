"""info and check."""

from argparse import ArgumentParser, Namespace
from typing import Any

from pyngram.cli import options as shared
from pyngram.cli.console import say, show, table
from pyngram.formats.binary.encoding import layout_size
from pyngram.formats.image import Image
from pyngram.model import Model, forms_of
from pyngram.transform.normalise import context_sums

TOLERANCE = 1e-4


def describe(model: Model) -> list[str]:
    lines = [f"order {model.order}, {sum(model.sizes)} n-grams, {len(model.vocab)} words"]
    lines += [f"  {order}-grams: {size}" for order, size in enumerate(model.sizes, 1)]
    for step in model.history:
        name, smoothing = step.pop("step"), step.pop("smoothing", [])
        lines.append(f"{name}: {_spelt(step)}" if step else str(name))
        lines += [
            f"  order {k}: {_spelt(method)}"
            for k, method in enumerate(smoothing if isinstance(smoothing, list) else [], 1)
        ]
    return lines


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_spelt(setting)}" for name, setting in value.items())
    if isinstance(value, list):
        return " ".join(map(_spelt, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def add_info(parser: ArgumentParser) -> None:
    """Describe a model, and the size that it would have in each binary layout."""
    shared.add_model_input(parser)
    parser.set_defaults(run=_info)


def _info(options: Namespace) -> None:
    model, work = shared.read_model(options), shared.workspace(options)
    source = forms_of(model).source
    kind = source.description if isinstance(source, Image) else "ARPA"
    show([f"{options.model}: {kind}", *describe(model)])
    rows = [("as a binary", "bytes", "per n-gram")]
    for name, layout, bits in (
        ("hashed", "hashed", None),
        ("compact", "compact", None),
        ("compact, 8 bits", "compact", 8),
    ):
        size = layout_size(forms_of(model).trie(work), layout, work, bits)
        rows.append((f"  {name}", str(size), f"{size / sum(model.sizes):.2f}"))
    show(table(rows))


def add_check(parser: ArgumentParser) -> None:
    """Verify a binary's checksums, and that every context sums to one. Exits with 1 if not."""
    shared.add_model_input(parser)
    parser.add_argument(
        "--tolerance", type=float, metavar="T", help=f"default: {TOLERANCE}, and more for a quantised model"
    )
    parser.set_defaults(run=_check)


def _check(options: Namespace) -> int:
    model, work = shared.read_model(options), shared.workspace(options)
    trie = forms_of(model).trie(work)
    if isinstance(forms_of(model).source, Image):
        show(["all checksums match"])
    tolerance = options.tolerance
    if tolerance is None:  # a probability is at most `order` rounded values
        rounding = sum(step.get("largest_error", 0) for step in model.history)
        tolerance = TOLERANCE + 10 ** min(model.order * rounding, 9) - 1
    sums = context_sums(trie, tolerance, work)
    show([f"{sums} (tolerance {tolerance:.2g})"])
    if sums.off:
        remedy = "convert can repair backoffs with --renormalize, and unigrams with --vocab and the model's own words"
        say(f"pyngram: {options.model} is not a true distribution; {remedy}")
    return int(sums.off > 0)
