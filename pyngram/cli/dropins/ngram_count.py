"""ngram-count."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyngram.cli.console import progress
from pyngram.cli.dropins import discount_files, srilm
from pyngram.cli.dropins.srilm import PAUSE, Flag, number, whole
from pyngram.cli.targets import check_targets
from pyngram.counting.gathering import gather_counts
from pyngram.counting.table import CountTable
from pyngram.counting.word_choice import VocabularyRules
from pyngram.errors import ArgumentError
from pyngram.formats.counts.writer import write_counts, write_interleaved_counts
from pyngram.scoring.forms import Forms
from pyngram.smoothing import Absolute, Additive, GoodTuring, KneserNey, MaxEnt, ModifiedKneserNey, WittenBell
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.fitting import estimate
from pyngram.smoothing.method import Method
from pyngram.smoothing.recipe import Recipe
from pyngram.system.basics import checked_order, whole_number
from pyngram.system.inputs import FileSpan
from pyngram.system.workspace import Workspace
from pyngram.transform.prune import prune_by_threshold
from pyngram.trie.columns import CountTrie
from pyngram.trie.convention import SRILM

ORDER = "[1-9]?"  # a digit for one order, or none for all
FLAGS = {
    "-text": Flag(str, "a text to count"),
    "-read": Flag(str, "a count file to add"),
    "-write": Flag(str, "write the counts"),
    "-write-order": Flag(whole, "put only this order in -write (default: 0, all)"),
    "-writeN": Flag(str, "write the counts of order N alone", "[1-9]"),
    "-lm": Flag(str, "estimate a model, and write it as ARPA"),
    "-write-binary-lm": Flag(None, "write -lm in pyngram's binary format"),
    "-sort": Flag(None, "sort the output, as is always done"),
    "-gtNmin": Flag(whole, "the minimum count of order N, under any method (default: 1, 1, 2, 2...)", ORDER),
    "-gtNmax": Flag(whole, "the largest count that Good-Turing, the default, discounts (1, 7, 7...)", ORDER),
    "-gtN": Flag(str, "save Good-Turing's discounts and the minimum count in this file; with -lm, read them", ORDER),
    "-knN": Flag(str, "the same for Kneser-Ney, which is the modified form unless -ukndiscount is given", ORDER),
    "-kndiscountN": Flag(None, "modified Kneser-Ney; here and below, without N for all orders", ORDER),
    "-ukndiscountN": Flag(None, "original Kneser-Ney", ORDER),
    "-kn-modify-counts-at-end": Flag(None, "take Kneser-Ney's discounts from the raw counts"),
    "-wbdiscountN": Flag(None, "Witten-Bell", ORDER),
    "-cdiscountN": Flag(number, "absolute discounting by this constant", ORDER),
    "-addsmoothN": Flag(number, "add this to each count", ORDER),
    "-interpolateN": Flag(None, "interpolate instead of backing off", ORDER),
    "-trust-totals": Flag(None, "divide by each context's own count, for count files with a cut-off"),
    "-maxent": Flag(None, "maximum entropy, which overrules the flags for discounts and minimum counts"),
    "-maxent-alpha": Flag(number, "its L1 penalty (default: 0.5)"),
    "-maxent-sigma2": Flag(number, "the variance of its L2 penalty (default: 6, and more beyond a million words)"),
    "-maxent-convert-to-arpa": Flag(None, "write it as ARPA, as is always done"),
    **srilm.COMMON_FLAGS,
}
INPUTS = {"-text": "text", "-read": "counts", "-vocab": "word list"}
ONE_ORDER = {f"-write{n}": n for n in range(1, 10)}
OUTPUTS = {"-lm": "model", "-write-vocab": "word list", **dict.fromkeys(["-write", *ONE_ORDER], "counts")}


def _method(given: Mapping[str, Any], order: int) -> Method:
    interpolate = "-interpolate" in given or f"-interpolate{order}" in given
    raw = "-kn-modify-counts-at-end" in given
    for n in (str(order), ""):  # a flag for this order overrules one for all
        if f"-wbdiscount{n}" in given:
            return WittenBell(interpolate)
        if f"-cdiscount{n}" in given:
            return Absolute(given[f"-cdiscount{n}"], interpolate)
        if f"-addsmooth{n}" in given:
            return Additive(given[f"-addsmooth{n}"])
        if f"-ukndiscount{n}" in given:
            return KneserNey(None, interpolate, raw)
        if f"-kndiscount{n}" in given:
            return ModifiedKneserNey(None, interpolate, raw)
        if f"-kn{n}" in given:
            return (KneserNey if "-ukndiscount" in given else ModifiedKneserNey)(None, interpolate, raw)
        if f"-gt{n}" in given:
            break
    return GoodTuring(given.get(f"-gt{order}max", given.get("-gtmax")))


def _recipe(given: Mapping[str, Any], order: int, unk: str) -> Recipe:
    orders = range(1, order + 1)
    least = [given.get(f"-gt{n}min", given.get("-gtmin", SRILM.default_min_counts[:n][-1])) for n in orders]
    if "-maxent" in given:
        penalties = {name: given[f"-maxent-{name}"] for name in ("alpha", "sigma2") if f"-maxent-{name}" in given}
        recipe = Recipe.of(order, MaxEnt(**penalties), False, 1, "srilm")
    else:
        recipe = Recipe.of(order, [_method(given, n) for n in orders], False, least, "srilm")
    ignored = (PAUSE,) if "-unk" in given else (PAUSE, unk)
    return replace(recipe, ignored_words=ignored, trust_totals="-trust-totals" in given)


def _write_counts(counts: CountTrie, path: str, order: int, work: Workspace) -> None:
    if order:
        columns = [
            column if n == order else np.zeros(len(column), np.uint8) for n, column in enumerate(counts.counts, 1)
        ]
        write_counts(replace(counts, counts=columns).truncated(order), path, work)  # a count of 0 gets no line
    else:
        write_interleaved_counts(counts, path, work)


def run(arguments: Sequence[str]) -> None:
    execute(srilm.parse_flags("ngram-count", FLAGS, arguments))


def execute(given: Mapping[str, Any]) -> None:
    """For the scripts that call this, -text and -read may be lists of files."""
    if "-text" not in given and "-read" not in given:
        raise ArgumentError("give -text or -read")
    if "-write-binary-lm" in given and "-lm" not in given:
        raise ArgumentError("-write-binary-lm needs -lm, to name the file")
    reads_discounts, discounts = "-lm" in given, dict.fromkeys(discount_files.FLAGS, "discounts")
    inputs, outputs = (INPUTS | discounts, OUTPUTS) if reads_discounts else (INPUTS, OUTPUTS | discounts)
    check_targets(given, inputs, outputs)
    order, rules, work = checked_order(given.get("-order", 3)), srilm.text_rules(given), Workspace(progress=progress())
    recipe = _recipe(given, order, rules.unk)
    files = discount_files.orders_by_flag(given, recipe)
    if reads_discounts:
        recipe = discount_files.read(given, files, recipe)
    words = VocabularyRules.of(given.get("-vocab"), None, None, rules)
    words = replace(words, drop_unlisted="-limit-vocab" in given, byte_order=True)
    written_order = whole_number("-write-order", given.get("-write-order", 0), 0)
    text, counted = given.get("-text"), given.get("-read", [])
    if isinstance(text, list):  # a batch, which may be empty, since it is added to an empty table
        text, counted = list(map(FileSpan, text)), [CountTable(order)]
    counts = gather_counts(text, [counted] if isinstance(counted, str) else counted, order, rules, words, work)
    if "-write" in given or given.keys().isdisjoint(outputs):
        _write_counts(counts, given.get("-write", "-"), written_order, work)
    for name, n in ONE_ORDER.items():
        if name in given:
            _write_counts(counts, given[name], n, work)
    srilm.write_vocabulary(counts.vocab, given)
    if files and not reads_discounts:
        discount_files.write(given, files, AdjustedCounts(counts, recipe, work).fitted_methods(), recipe.min_counts)
    if "-lm" in given:
        trie = estimate(counts, recipe, work)
        del counts
        if given.get("-prune"):
            trie = prune_by_threshold(trie, given["-prune"], given.get("-minprune", 2), work, SRILM)
        srilm.write_model(Forms(trie), given["-lm"], "-write-binary-lm" in given, given, work)
