"""Reading a list of words or phrases to boost, each with its factor."""

import math

from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus, side_file
from pyngram.corpus.weighted_lists import read_weighted
from pyngram.errors import FormatError
from pyngram.system.basics import FilePath, to_str


def read_factors(source: FilePath | Corpus, encoding: str | None) -> dict[str, float]:
    path, rules = side_file(source, TextRules(encoding), "--boost-as")
    factors: dict[str, float] = {}
    for phrases, numbers, place in read_weighted(path, rules.layout, needs_weights=True):
        for at, (words, factor) in enumerate(zip(phrases, map(float, numbers), strict=True)):
            if not (phrase := to_str(b" ".join(words.split()))) or not 0 < factor < math.inf:
                raise FormatError(f"{place.where_line(at)}: expected a word or phrase and a positive factor")
            if factors.setdefault(phrase, factor) != factor:
                raise FormatError(f"{place.where_line(at)}: {phrase!r} is listed again, with another factor")
    if not factors:
        raise FormatError(f"{path} has no words")
    return factors
