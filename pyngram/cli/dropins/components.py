"""The models that ngram mixes, and their weights: from its flags, or from the list of -read-mix-lms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyngram.cli.dropins import srilm
from pyngram.cli.dropins.srilm import Flag, number, whole
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.transform.mix import checked_weights

LINE_FLAGS = {
    "-weight": Flag(number, "its weight (default: 1)"),
    "-order": Flag(whole, "its longest n-gram"),
    "-type": Flag(str, "ARPA"),
}


@dataclass(frozen=True)
class Component:
    path: str
    flags: dict[str, Any] = field(default_factory=dict)  # which overrule the command's


def components(given: Mapping[str, Any]) -> tuple[list[Component], list[float]]:
    if "-read-mix-lms" in given:
        return _listed(given)
    paths, weights = _flagged(given)
    return list(map(Component, paths)), weights


def _flagged(given: Mapping[str, Any]) -> tuple[list[str], list[float]]:
    others = [n for n in range(2, 10) if f"-mix-lm{n}" in given]
    if orphans := [n for n in range(2, 10) if given.get(f"-mix-lambda{n}") and n not in others]:
        raise ArgumentError(f"-mix-lambda{orphans[0]} needs -mix-lm{orphans[0]}")
    if "-mix-lm" not in given:
        if others:
            raise ArgumentError(f"-mix-lm{others[0]} needs -mix-lm")
        return [given["-lm"]], [1.0]
    first, rest = given.get("-lambda", 0.5), [given.get(f"-mix-lambda{n}", 0.0) for n in others]
    if (left := 1 - first - sum(rest)) < -1e-4:
        raise ArgumentError(f"-lambda and the -mix-lambdaN sum to {1 - left:g}, which leaves nothing for -mix-lm")
    paths = [given["-lm"], given["-mix-lm"], *(given[f"-mix-lm{n}"] for n in others)]
    return paths, checked_weights([first, max(left, 0), *rest], len(paths))


def _listed(given: Mapping[str, Any]) -> tuple[list[Component], list[float]]:
    if clash := [name for name in given if name.startswith(("-mix-lm", "-mix-lambda", "-lambda"))]:
        raise ArgumentError(f"{clash[0]} does not go with -read-mix-lms")
    parts, weights = [], []
    for where, line in srilm.listed_lines(given["-lm"]):
        path, *arguments = line.split()
        try:
            flags = srilm.parse_flags("ngram", LINE_FLAGS, arguments)
        except ArgumentError as error:
            raise FormatError(f"{where}: {error}") from None
        if flags.get("-type", "ARPA") not in ("ARPA", "MAXENT") or flags.get("-weight", 1) < 0:
            raise FormatError(f"{where}: the -type must be ARPA, and the -weight may not be negative")
        orders = [source["-order"] for source in (flags, given) if "-order" in source]
        parts.append(Component(path, {"-order": min(orders)} if orders else {}))
        weights.append(flags.get("-weight", 1))
    if not (total := sum(weights)):
        raise FormatError(f"{given['-lm']} lists no model with a weight")
    if abs(total - 1) > 1e-3 and set(weights) != {1}:
        warn(f"the weights in {given['-lm']} sum to {total:g}, and are scaled to sum to one")
    return parts, [weight / total for weight in weights]
