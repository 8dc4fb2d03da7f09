"""The methods that are fitted: learned and grown smoothing and maximum entropy, beside modified Kneser-Ney."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from against_kenlm import Case, derived_text, main_case
from measuring import PYNGRAM, Bench, Row, Usage, ours, process
from other_work import PRUNED_SIZE

import pyngram

DEFAULT = "our default"
SMALL_SIZES = (50, 200, 1000)  # sentences
KALDI_LINES = 14_500  # about 200,000 words


def _train(case: Case, name: str, *flags: str | Path) -> Usage:
    return ours("train", case.train, "--order", case.order, *flags, output=case.path(name))


def _ppl(case: Case, name: str) -> float:
    return pyngram.load(case.path(name)).evaluate(case.test).ppl


def _beside_the_default(case: Case, forms: dict[str, list[str | Path]]) -> Iterator[Row]:
    """Leaves the model of each form in the file `case.path(f"{its number}.bin")`."""
    runs = [partial(_train, case, f"{n}.bin", *flags) for n, flags in enumerate(forms.values())]
    default, *usages = case.bench.in_turns(partial(_train, case, "plain.bin"), *runs)
    for n, (name, usage) in enumerate(zip(forms, usages, strict=True)):
        yield Row(f"{name}: test perplexity", _ppl(case, f"{n}.bin"), DEFAULT, _ppl(case, "plain.bin"), "")
        yield Row("text to binary", usage.seconds, DEFAULT, default.seconds, "s")
        yield Row("its peak memory", usage.megabytes, DEFAULT, default.megabytes, "MB")


def learned(bench: Bench) -> Iterator[Row]:
    """Order 5: learned smoothing"""
    return _with_and_without_tuning(bench, "learned")


def grown(bench: Bench) -> Iterator[Row]:
    """Order 5: grown smoothing, each run once"""
    return _with_and_without_tuning(replace(bench, repeats=1), "grown")


def _with_and_without_tuning(bench: Bench, method: str) -> Iterator[Row]:
    case, dev = main_case(bench), bench.corpus / "dev.txt"
    forms: dict[str, list[str | Path]] = {
        "with --tune": ["--smoothing", method, "--tune", dev],
        "with no held-out text": ["--smoothing", method],
    }
    yield from _beside_the_default(case, forms)
    own, plain = (sum(pyngram.load(case.path(name)).sizes) / 1e6 for name in ("0.bin", "plain.bin"))
    yield Row("with --tune: n-grams", own, DEFAULT, plain, "M")
    ours("prune", case.path("plain.bin"), "--size", PRUNED_SIZE, output=case.path("pruned.bin"))
    plain = _ppl(case, "pruned.bin")
    ours("prune", case.path("0.bin"), "--size", PRUNED_SIZE, output=case.path("pruned.bin"))
    work = f"with --tune, then prune --size {PRUNED_SIZE}: test perplexity"
    yield Row(work, _ppl(case, "pruned.bin"), f"{DEFAULT}, pruned alike", plain, "")


def learned_small(bench: Bench) -> Iterator[Row]:
    """Learned and grown smoothing on little text: test perplexity at the method, order and size where it gains least"""
    train, dev, test = (
        (bench.corpus / f"{name}.txt").read_text(encoding="utf-8").splitlines()[: max(SMALL_SIZES)]
        for name in ("train", "dev", "test")
    )
    for chars, tuned in product((False, True), repeat=2):
        rows = []
        for method, size, order in product(("learned", "grown"), SMALL_SIZES, (3, 5)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pyngram.DataWarning)  # of fallback discounts and unknown words
                fit = partial(pyngram.train, train[:size], order, chars=chars)
                models = fit(smoothing=method, tune=dev[: size // 10] if tuned else None), fit()
                own, plain = (lm.evaluate(test, chars=chars).ppl for lm in models)
            work = (
                f"{'characters' if chars else 'words'}{', with --tune' * tuned}: {method}, {size} lines, order {order}"
            )
            rows.append(Row(work, own, DEFAULT, plain, ""))
        yield min(rows, key=lambda row: row.ratio)


def maxent(bench: Bench) -> Iterator[Row]:
    """Maximum entropy"""
    case = main_case(bench, 3)
    yield from _beside_the_default(case, {"order 3": ["--smoothing", "maxent"]})

    text = derived_text(bench, "kaldi-size.txt", "train.txt", KALDI_LINES, False)
    small = Case(bench, "kaldi", text, case.test, 4)

    def ngram_count(name: str, *flags: str | int) -> Usage:
        command = ["ngram-count", "-order", small.order, "-text", text, "-unk", "-sort", "-lm", small.path(name)]
        return process(*PYNGRAM, *command, *flags, writes=[small.path(name)])

    usage, plain = bench.in_turns(
        partial(ngram_count, "me.arpa", "-maxent", "-maxent-convert-to-arpa"),
        partial(ngram_count, "kn.arpa", "-kndiscount", "-interpolate", "-gtmin", 1),
    )
    work, peer = "ngram-count -maxent, 200,000 words at order 4", "our -kndiscount -interpolate"
    yield Row(f"{work}: test perplexity", _ppl(small, "me.arpa"), peer, _ppl(small, "kn.arpa"), "")
    yield Row("text to ARPA", usage.seconds, peer, plain.seconds, "s")
