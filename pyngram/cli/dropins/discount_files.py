"""The files of ngram-count's -gtN and -knN, which carry discounts from one run to another.

    -gtN                -knN                  -knN with -ukndiscount
    mincount 1          mincount 2            mincount 2
    maxcount 2          discount1 0.71        discount1 0.71
    discount 1 0.42     discount2 1.09
    discount 2 0.66     discount3+ 1.38

Without N, one file has all orders, each after a line such as "order 2". A file with no such line serves every order.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyngram.cli.dropins import srilm
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.smoothing import GoodTuring, KneserNey, ModifiedKneserNey
from pyngram.smoothing.good_turing import FittedGoodTuring
from pyngram.smoothing.method import Method
from pyngram.smoothing.recipe import Recipe
from pyngram.system.outputs import write_lines

METHODS = {"-gt": (GoodTuring,), "-kn": (KneserNey, ModifiedKneserNey)}
FLAGS = [f"{kind}{n}" for kind in METHODS for n in ("", *range(1, 10))]
KNESER_NEY_NAMES = ("discount1", "discount2", "discount3+")
WHOLE_NUMBERS = ("order", "mincount", "maxcount")
MOST = {"discount1": 1, "discount2": 2, "discount3+": 3, "order": 32, "mincount": 2**63, "maxcount": 1_000_000}


def orders_by_flag(given: Mapping[str, Any], recipe: Recipe) -> dict[str, list[int]]:
    """A flag for one order overrules the flag for all. One for an order beyond the model's has no effect."""
    orders: dict[str, list[int]] = {}
    for n, method in enumerate(recipe.methods, 1):
        for kind, classes in METHODS.items():
            flag = f"{kind}{n}" if f"{kind}{n}" in given else kind
            if flag in given and isinstance(method, classes):
                orders.setdefault(flag, []).append(n)
    for flag in FLAGS:
        if flag in given and flag not in orders:
            if int(flag[3:] or 0) <= len(recipe.methods):
                raise ArgumentError(f"{flag} would serve no order: the other flags choose another method or file")
            warn(f"{flag} has no effect at -order {len(recipe.methods)}")
    return orders


def write(given: Mapping[str, Any], files: Mapping[str, list[int]], fitted: list[Method], least: list[int]) -> None:
    for flag, orders in files.items():
        lines = []
        for n in orders:
            lines += [f"order {n}"] * (flag in METHODS) + [f"mincount {least[n - 1]}"]
            lines += [f"{name} {value!r}" for name, value in _parameters(fitted[n - 1]).items()]
        write_lines(given[flag], [line.encode() for line in lines])


def _parameters(method: Method) -> Mapping[str, float]:
    if isinstance(method, FittedGoodTuring):
        return {"maxcount": len(method.ratios), **{f"discount {r}": d for r, d in enumerate(method.ratios, 1)}}
    assert isinstance(method, KneserNey | ModifiedKneserNey)
    return dict(zip(KNESER_NEY_NAMES, method.all_discounts, strict=False))


def read(given: Mapping[str, Any], files: Mapping[str, list[int]], recipe: Recipe) -> Recipe:
    """The recipe with the files' discounts and minimum counts."""
    methods, least = list(recipe.methods), list(recipe.min_counts)
    for flag, orders in files.items():
        path, sections = given[flag], _sections(given[flag])
        for n in orders:
            if n not in sections and 0 not in sections:
                raise FormatError(f"{path} has no discounts for order {n}; {flag} without -lm writes them")
            values = dict(sections.get(n) or sections.get(0, {}))
            saved = int(values.pop("mincount", least[n - 1]))
            if saved != least[n - 1] and (f"-gt{n}min" in given or "-gtmin" in given):
                warn(f"order {n}: the minimum count is {saved}, as {path} says, and not the flag's {least[n - 1]}")
            methods[n - 1], least[n - 1] = _with_values(methods[n - 1], values, f"{path}, order {n}"), saved
    return replace(recipe, methods=methods, min_counts=least)


def _with_values(method: Method, values: dict[str, float], where: str) -> Method:
    if isinstance(method, GoodTuring):
        names = ["maxcount", *(f"discount {r}" for r in range(1, int(values.get("maxcount", 0)) + 1))]
    else:
        names = list(KNESER_NEY_NAMES[: 1 if isinstance(method, KneserNey) else 3])
    if missing := [name for name in names if name not in values]:
        raise FormatError(f"{where}: {method.name} needs a line for {missing[0]!r}")
    if unused := [name for name in values if name not in names]:
        raise FormatError(f"{where}: {method.name} has no use for the line of {unused[0]!r}")
    numbers = tuple(values[name] for name in names)
    if isinstance(method, KneserNey | ModifiedKneserNey):
        return method.with_discounts(numbers)
    return FittedGoodTuring(len(numbers) - 1, numbers[1:])


def _sections(path: str) -> dict[int, dict[str, float]]:
    """The values of each order, and under 0 those that follow no line with an order."""
    sections: dict[int, dict[str, float]] = {}
    order = 0
    for where, line in srilm.listed_lines(path):
        *words, text = line.removeprefix("\ufeff").split() or [""]
        name = " ".join(words)
        if name not in MOST and not re.fullmatch("discount [1-9][0-9]*", name):
            raise FormatError(f"{where}: expected a line such as 'mincount 1' or 'discount1 0.7', not {line[:60]!r}")
        is_whole, most = name in WHOLE_NUMBERS, MOST.get(name, 1)
        try:
            value = srilm.whole(text) if is_whole else srilm.number(text)
        except ValueError:
            value = -1
        if not 0 <= value <= most:
            raise FormatError(f"{where}: {name} must be a {'whole ' * is_whole}number from 0 to {most}, not {text!r}")
        if name == "order":
            order = int(value)
        elif name in sections.setdefault(order, {}):
            raise FormatError(f"{where}: {name} is given twice")
        else:
            sections[order][name] = value
    return sections
