"""lmplz."""

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pyngram.cli.console import progress, say
from pyngram.cli.dropins.kenlm_limits import budget, temp_dir
from pyngram.cli.inspecting import describe
from pyngram.cli.options import Parser
from pyngram.cli.targets import check_targets
from pyngram.corpus.lines import VERBATIM
from pyngram.corpus.rules import TextRules
from pyngram.counting.gathering import gather_counts
from pyngram.counting.word_choice import VocabularyRules
from pyngram.errors import ArgumentError, EstimationError
from pyngram.formats.arpa.writer import write_arpa
from pyngram.model import Model
from pyngram.scoring.forms import Forms
from pyngram.smoothing import ModifiedKneserNey
from pyngram.smoothing.fitting import estimate
from pyngram.smoothing.recipe import Recipe
from pyngram.system.basics import BOS, EOS, checked_order, to_str, whole_number
from pyngram.system.inputs import Input
from pyngram.system.workspace import Workspace
from pyngram.trie.words import split_words

RULES = TextRules(VERBATIM, keep_blank_lines=True, open_last_line=True, splitting="lmplz", symbols="refuse")


def _boolean(text: str) -> bool:
    return bool(["0", "1", "false", "true", "no", "yes", "off", "on"].index(text.lower()) % 2)


def _parse(arguments: Sequence[str]) -> Namespace:
    parser = Parser(prog="lmplz", description="Interpolated modified Kneser-Ney, with KenLM's flags and numbers.")
    parser.add_argument("-o", "--order", type=int, required=True)
    parser.add_argument("-S", "--memory", help="such as 2G or 50%%; a bare number is KiB")
    parser.add_argument("-T", "--temp_prefix", help="where temporary files go")
    parser.add_argument("--text", default="-", help="default: stdin")
    parser.add_argument("--arpa", default="-", help="default: stdout")
    parser.add_argument(
        "--prune", type=int, nargs="+", action="extend", help="drop counts up to these; the last repeats"
    )
    parser.add_argument(
        "--discount_fallback", type=float, nargs="*", action="extend", metavar="D", help="default: 0.5 1 1.5"
    )
    parser.add_argument("--interpolate_unigrams", type=_boolean, nargs="?", const=True, default=True, metavar="0|1")
    parser.add_argument("--limit_vocab_file", help="drop n-grams with words that are not in this file")
    parser.add_argument("--skip_symbols", action="store_true", help="ignore <s>, </s> and <unk> in the text")
    parser.add_argument("--verbose_header", action="store_true", help="put comments before the ARPA header")
    parser.add_argument("--vocab_pad", type=int, default=0, metavar="N", help="smooth as if there were N words")
    for name in ("--vocab_estimate", "--sort_block", "--block_count", "--minimum_block"):
        parser.add_argument(name, metavar="N", help="has no effect")
    # Scripts pass stray arguments, such as "-" or an empty one, and lmplz ignores them.
    takes_file = ("--text", "--arpa", "--limit_vocab_file", "-T", "--temp_prefix")
    meant = [now for before, now in pairwise(["", *arguments]) if now not in ("", "-") or before in takes_file]
    # After --prune=0, argparse would take no more numbers.
    meant = [part for now in meant for part in (now.split("=", 1) if now.startswith(("--p", "--d")) else [now])]
    options, stray = parser.parse_known_args(meant)
    if flags := [argument for argument in stray if argument.startswith("-")]:
        parser.error(f"unrecognized arguments: {' '.join(flags)}")
    options.prune = options.prune or [0]
    return options


def _recipe(options: Namespace) -> Recipe:
    order, fallback = checked_order(options.order), options.discount_fallback
    if options.prune != sorted(options.prune) or options.prune[0] < 0:
        raise ArgumentError("the --prune thresholds may not be negative, nor fall from one order to the next")
    if fallback is not None and len(fallback) > 3:
        raise ArgumentError("--discount_fallback takes at most three discounts")
    if whole_number("--vocab_pad", options.vocab_pad, 0) and not options.interpolate_unigrams:
        raise ArgumentError("--vocab_pad needs --interpolate_unigrams")
    method = (
        ModifiedKneserNey()
        if fallback == []
        else ModifiedKneserNey(fallback=fallback and (fallback + fallback[-1:] * 2)[:3])
    )
    methods = [replace(method, interpolate=options.interpolate_unigrams), method][:order]
    recipe = Recipe.of(order, methods, False, [count + 1 for count in options.prune], "lmplz")
    if options.limit_vocab_file:
        with Input(options.limit_vocab_file) as source:
            words = split_words(b"".join(source.blocks()).replace(b"\0", b" "))
        recipe = replace(recipe, allowed_words=list(map(to_str, words)))
    return replace(recipe, drop_rare_words=True, vocab_pad=options.vocab_pad)


def run(arguments: Sequence[str]) -> None:
    options = _parse(arguments)
    recipe, memory, prefix = _recipe(options), options.memory, options.temp_prefix
    files = {"--text": options.text, "--limit_vocab_file": options.limit_vocab_file, "--arpa": options.arpa}
    check_targets(files, {"--text": "text", "--limit_vocab_file": "word list"}, {"--arpa": "model"})
    work = Workspace(None, budget(memory) if memory else memory, temp_dir(prefix), progress())
    rules = RULES.changed(symbols="skip") if options.skip_symbols else RULES
    counts = gather_counts(options.text, (), options.order, rules, VocabularyRules(), work)
    words = int(counts.counts[0][~counts.vocab.mask([BOS, EOS])].sum())
    if not counts.counts[0][counts.vocab.eos_id]:  # one unfinished line; scripts then add </s> themselves
        recipe = replace(recipe, ignored_words=(EOS,))
    try:
        trie = estimate(replace(counts, disposable=True), recipe, work)
    except EstimationError as error:
        raise EstimationError(f"{error} (--discount_fallback)") from None
    del counts
    say("\n".join(describe(Model(Forms(trie)))))
    trie.logprobs[0][trie.vocab.bos_id] = 0  # as lmplz writes it
    header = f"# Input file: {options.text}\n# Token count: {words}\n# Smoothing: Modified Kneser-Ney\n"
    write_arpa(trie.given_up(), options.arpa, work, preamble=os.fsencode(header) if options.verbose_header else b"")
