"""info and check."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from pyngram.cli import options as shared
from pyngram.cli.console import say, show, table
from pyngram.formats.binary.encoding import layout_size
from pyngram.formats.image import Image
from pyngram.formats.kenlm.bins import widest_step
from pyngram.formats.kenlm.image import KenlmImage
from pyngram.model import Model, forms_of
from pyngram.system.workspace import slices
from pyngram.transform.normalise import context_sums
from pyngram.trie.columns import Trie

TOLERANCE = 1e-4
DECIMALS = 4  # Sphinx and some other toolkits write no more


def describe(model: Model) -> list[str]:
    return summary(model.sizes, model.history)


def summary(sizes: tuple[int, ...], history: list[dict[str, Any]]) -> list[str]:
    lines = [f"order {len(sizes)}, {sum(sizes)} n-grams, {sizes[0]} words"]
    lines += [f"  {order}-grams: {size}" for order, size in enumerate(sizes, 1)]
    for step in map(dict, history):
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
    if isinstance(source, KenlmImage):  # the sizes would need its n-grams back
        return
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
        "--tolerance", type=float, metavar="T", help=f"default: {TOLERANCE}, and more for rounded or quantised values"
    )
    parser.set_defaults(run=_check)


def _has_few_decimals(trie: Trie) -> bool:
    parts = (column[rows] for column in (*trie.logprobs, *trie.backoffs) for rows in slices(len(column)))
    rounded = ((part, part.astype(np.float64).round(DECIMALS).astype(np.float32)) for part in parts)
    return all(np.array_equal(*pair, equal_nan=True) for pair in rounded)


def _check(options: Namespace) -> int:
    model, work = shared.read_model(options), shared.workspace(options)
    source, trie = forms_of(model).source, forms_of(model).trie(work, spelt=False)
    rounding = sum(step.get("largest_error", 0) for step in model.history)
    if isinstance(source, KenlmImage):
        show(["a KenLM file has no checksums, but its words and n-grams fit together"])
        rounding += widest_step(source.layout.data, source.sections)
    elif isinstance(source, Image):
        show(["all checksums match"])
    if _has_few_decimals(trie):
        rounding += 0.5 * 10**-DECIMALS
    tolerance = options.tolerance
    if tolerance is None:  # a probability is at most `order` rounded values
        tolerance = TOLERANCE + 10 ** min(model.order * rounding, 9) - 1
    sums = context_sums(trie, tolerance, work)
    show([f"{sums} (tolerance {tolerance:.2g})"])
    if sums.off:
        remedy = "convert can repair backoffs with --renormalize, and unigrams with --vocab and the model's own words"
        say(f"pyngram: {options.model} is not a true distribution; {remedy}")
    return int(sums.off > 0)
