"""Counts to a learned or a grown model: which tokens the networks are fitted to, and when it is better not to fit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from pyngram._core.columns import take
from pyngram.corpus.tokens import Tokens
from pyngram.errors import ArgumentError, warn
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.estimate import training_step
from pyngram.smoothing.held_out import Places, places_of
from pyngram.smoothing.kneser_ney import ModifiedKneserNey
from pyngram.smoothing.learned import Grown
from pyngram.smoothing.learning.choices import Effort, HeldOut, Sample, choices, fitted
from pyngram.smoothing.learning.classes import Classes, word_classes
from pyngram.smoothing.learning.network import Correction
from pyngram.smoothing.learning.orders import GROWING_LEVELS, NextOrder, Unfinished
from pyngram.smoothing.learning.unknown import UnknownHistories
from pyngram.smoothing.leave_out import folds, repeats_itself
from pyngram.smoothing.method import JointMethod, Method
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie

PLAIN = Effort(hidden=(16,), tokens=100_000, epochs=4)
WITH_VIEWS = Effort(hidden=(32, 16), tokens=400_000, epochs=6)
# With so few words, classes learn which n-grams this very text avoids, and only other text could show the harm.
ALPHABET = 200


def _reserve_memory(counts: AdjustedCounts, work: Workspace) -> None:
    """For what stays in RAM: a block's candidates, the bigrams as clustering holds them, and the words."""
    trie = counts.trie
    size = 128 * 2**20 + 32 * len(trie.levels[1]) + 400 * len(trie.vocab)
    work.reserve(work.reserved + size, "grown smoothing of this text")


@dataclass(frozen=True)
class _Described(JointMethod):
    settings: dict[str, Any]

    def describe(self) -> dict[str, Any]:
        return self.settings


class Fit:
    def __init__(self, counts: AdjustedCounts, plain: list[Method], grows: bool, work: Workspace) -> None:
        self._counts, self._work, self._method = counts, work, counts.recipe.methods[0]
        self._discounts = [method.all_discounts for method in plain if isinstance(method, ModifiedKneserNey)]
        self._grows = grows
        if self._grows:
            _reserve_memory(counts, work)
        self._unknown = UnknownHistories.of(counts, work) if self._grows else None

    def _started(self, counts: AdjustedCounts, classes: Classes | None = None) -> Unfinished:
        if self._grows and classes is None:
            classes = word_classes(counts.trie, self._work)
        return Unfinished(counts, self._discounts, classes, self._unknown, self._work)

    def to_text(self, held_out: Iterable[Tokens]) -> Trie:
        model = self._started(self._counts)
        places = places_of(held_out, model.counts, with_unknown=True)
        self._corrections([(model, HeldOut(places[0].rows, [own.contexts for own in places]))], is_own_text=False)
        return self._described(model, len(places[0].rows))

    def to_own_tokens(self) -> Trie:
        parts = [self._fold(*fold) for fold in folds(self._counts, self._work)]
        corrections = self._corrections(parts, is_own_text=True)
        tokens, classes = sum(len(own.words) for _, own in parts), parts[0][0].classes
        parts.clear()
        model = self._started(self._counts, classes)
        for correction in corrections:
            model.finished.append(NextOrder(model, self._work).finished(correction, None))
        return self._described(model, tokens)

    def _fold(self, counts: AdjustedCounts, places: list[Places]) -> tuple[Unfinished, HeldOut]:
        full, words = self._counts, places[0].rows
        unseen = full.predicted_words & (full.trie.counts[0] == 0) & ~full.trie.vocab.mask([full.trie.vocab.unk])
        # A word that has no count left would be unknown, unless the vocabulary has unseen words.
        scored = full.predicted_words[words] & ((counts.trie.counts[0][words] > 0) | unseen.any())
        contexts = [own.contexts[scored] for own in places]
        if self._unknown:
            contexts = [self._unknown.contexts(k, own) for k, own in enumerate(contexts)]
        return self._started(counts), HeldOut(words[scored], contexts)

    def _corrections(self, parts: list[tuple[Unfinished, HeldOut]], *, is_own_text: bool) -> list[Correction | None]:
        corrections, work = [], self._work
        for k in range(self._counts.trie.order):
            effort = WITH_VIEWS if self._grows and k in GROWING_LEVELS else PLAIN
            most = effort.tokens // len(parts)
            orders = [NextOrder(model, work) for model, _ in parts]
            pieces = (
                choices(order, model.counts, own, most, work) for order, (model, own) in zip(orders, parts, strict=True)
            )
            sample = Sample(chain.from_iterable(pieces), sum(min(len(own.words), most) for _, own in parts), work)
            report = partial(work.report, f"learning order {k + 1}")
            corrections.append(fitted(sample, effort, is_own_text, report))
            del sample
            for order, (model, own) in zip(orders, parts, strict=True):
                if not is_own_text:
                    model.finished.append(order.finished(corrections[-1], None))
                elif k + 1 < self._counts.trie.order:  # only what the longer contexts of the same tokens need
                    model.finished.append(
                        order.finished(corrections[-1], own.contexts[k][own.contexts[k + 1] != NO_ROW])
                    )
        return corrections

    def _described(self, model: Unfinished, tokens: int) -> Trie:
        settings = [
            {"method": self._method.name, "discounts": list(own), "held_out": tokens} for own in self._discounts
        ]
        return replace(model.trie(), history=[training_step(self._counts.recipe, list(map(_Described, settings)))])


def learned(counts: AdjustedCounts, plain: list[Method], held_out: list[Tokens] | None, work: Workspace) -> Trie | None:
    """`plain` is modified Kneser-Ney with its discounts set. None, after a warning, if a fit would do harm."""
    name = counts.recipe.methods[0].name
    giving_up = f"{name} smoothing stays modified Kneser-Ney unless --tune gives it text that it has not seen"
    if held_out is None and (not counts.recipe.from_text or counts.cut_levels):
        raise ArgumentError(
            f"{name} smoothing needs held-out text: give --tune DEV (tune= in Python), "
            "or train on the text itself rather than on counts"
        )
    if held_out is None and repeats_itself(counts):
        warn(f"the text repeats itself, so no part of it can stand for new text; {giving_up}")
        return None
    if held_out is not None and _was_trained_on(counts, places_of(held_out, counts, with_unknown=True)[-1]):
        warn(f"much of the held-out text is in the training text; {giving_up}")
        return None
    may_grow = counts.trie.order > 1 and (held_out is not None or np.count_nonzero(counts.trie.counts[0]) > ALPHABET)
    fit = Fit(counts, plain, isinstance(counts.recipe.methods[0], Grown) and bool(may_grow), work)
    return fit.to_own_tokens() if held_out is None else fit.to_text(held_out)


def _was_trained_on(counts: AdjustedCounts, top: Places) -> bool:
    """New text seldom meets the longest n-grams that were seen just once. The training text mostly does."""
    hits = np.count_nonzero(take(counts.trie.counts[-1], top.rows, 0) == 1)
    return counts.trie.order > 1 and bool(hits > 20 + 0.4 * len(top.rows))
