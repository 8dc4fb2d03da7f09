"""Linear interpolation of models, and the weights that suit a held-out text."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import from_log10, put, take, to_log10
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, LOG_ZERO, NO_ROW
from pyngram.system.workspace import Workspace, slices
from pyngram.transform.normalise import finished
from pyngram.transform.rescore import rows_in
from pyngram.transform.revocabulary import renumbered, with_unknown_word
from pyngram.trie.columns import Level, Trie
from pyngram.trie.convention import LMPLZ, Convention
from pyngram.trie.placeholders import fill_placeholders
from pyngram.trie.subset import ends_any
from pyngram.trie.tokenizer_record import TokenizerRecord, common_record, first_steps
from pyngram.trie.union import merge_level
from pyngram.trie.words import WordList

MOST_EM_STEPS = 10_000


def checked_weights(weights: Iterable[float] | None, models: int) -> list[float]:
    """Equal ones by default. A sum that is off only by rounding, as that of .33 .33 .33 is, is put right."""
    if not models:
        raise ArgumentError("there are no models to mix")
    listed = [1 / models] * models if weights is None else [float(weight) for weight in weights]
    if len(listed) != models:
        raise ArgumentError(f"{models} models need {models} weights, not {len(listed)}")
    if not all(weight >= 0 for weight in listed):
        raise ArgumentError(f"weights may not be negative: {listed}")
    if not abs(sum(listed) - 1) <= min(0.01 * models, 0.05) + 1e-9:
        raise ArgumentError(f"the weights must sum to one, but {listed} sum to {sum(listed):g}")
    return [weight / sum(listed) for weight in listed]


def mix_tries(
    models: Iterable[Trie], weights: Sequence[float], work: Workspace, convention: Convention = LMPLZ
) -> Trie:
    """Each n-gram of any model gets the weighted sum of their probabilities, each model backing off on its own.

    Models that come from a generator are freed as the work goes on.
    """
    models = list(models)
    history = first_steps(common_record(TokenizerRecord.in_history(model.history) for model in models))
    vocab, levels, parts = _union(models, work)
    del models
    totals = [work.zeros(len(level), np.float64) for level in levels]
    stored = [np.ones(len(vocab), bool), *(work.zeros(len(level), bool) for level in levels[1:])]
    for done, weight in enumerate(weights):
        work.report("mixing", done, len(weights))
        parts.pop(0).add_to(levels, totals, stored, weight, work)
    mixed = [_logarithms(totals.pop(0), work) for _ in levels]
    mixed[0][vocab.mask([BOS])] = LOG_ZERO
    merged = Trie(vocab, levels, mixed, [], history).after("mix", weights=list(weights))
    return finished(merged, stored, work, convention)


@dataclass(frozen=True)
class _Part:
    """One model's values, and where its rows lie in the union."""

    logprobs: list[Array]
    backoffs: list[Array]
    rows: list[Array]
    # Only for a model that has n-grams with its unknown word, and so must be searched for those with words it lacks:
    own_levels: list[Level] | None = None
    stand_ins: Array | None = None  # for each word: itself, or the unknown word

    @classmethod
    def of(cls, trie: Trie, known: Array, rows: list[Array]) -> "_Part":
        if known.all() or not _unknown_word_is_a_context(trie):
            return cls(trie.logprobs, trie.backoffs, rows)
        stand_ins = np.where(known, trie.levels[0].words, np.uint32(trie.vocab.unk_id))
        return cls(trie.logprobs, trie.backoffs, rows, trie.levels, stand_ins)

    def add_to(
        self, levels: list[Level], totals: list[Array], stored: list[Array], weight: float, work: Workspace
    ) -> None:
        """Flag its n-grams in the union, and add its weighted probabilities."""
        for flags, rows, logprobs in zip(stored, self.rows, self.logprobs, strict=False):
            for part in slices(len(rows)):
                flags[rows[part][~np.isnan(logprobs[part])]] = True
        for total, logprobs in zip(totals, self._scores(levels, work), strict=True):
            _add_weighted(total, logprobs, weight, work)

    def _scores(self, levels: list[Level], work: Workspace) -> Iterator[Array]:
        """Its log-probability of each row of the union, a level at a time.

        A word that it does not know is impossible as the last word, and is its unknown word in a history.
        """
        logprobs = np.where(self.logprobs[0] > LOG_ZERO, self.logprobs[0], np.float32(-np.inf))
        yield logprobs
        own_rows = levels[0].words if self.stand_ins is None else self.stand_ins
        for k, level in enumerate(levels[1:], 1):
            lower, logprobs = logprobs, work.full(len(level), np.nan, np.float32)
            backoffs = work.zeros(len(lower), np.float32)
            if k < len(self.logprobs) and self.own_levels and self.stand_ins is not None:
                take(self.backoffs[k - 1], own_rows, 0, out=backoffs)
                own_rows = rows_in(self.own_levels[k], level, own_rows, self.stand_ins, work)
                for rows in slices(len(level)):
                    is_known = take(self.stand_ins, level.words[rows]) == level.words[rows]
                    np.copyto(logprobs[rows], take(self.logprobs[k], own_rows[rows], np.nan), where=is_known)
            elif k < len(self.logprobs):
                put(logprobs, self.rows[k], self.logprobs[k])
                put(backoffs, self.rows[k - 1], self.backoffs[k - 1])
            fill_placeholders(level, logprobs, backoffs, lower, work)
            yield logprobs


def _union(tries: list[Trie], work: Workspace) -> tuple[WordList, list[Level], list[_Part]]:
    unk = next((trie.vocab.unk for trie in tries if trie.vocab.unk in trie.vocab), tries[0].vocab.unk)
    tries[:] = [with_unknown_word(trie, unk) for trie in tries]
    vocab = tries[0].vocab.with_unk(unk).extended(*(trie.vocab for trie in tries[1:]))
    known_words = [vocab.ids_in(trie.vocab) != NO_ROW for trie in tries]
    levels = [Level.unigrams(len(vocab))]
    for i in range(len(tries)):
        tries[i] = renumbered(tries[i], vocab, work)
        tries[i].levels[0] = levels[0]  # all alike, so one will do
    parts = [_Part.of(trie, known, [levels[0].words]) for trie, known in zip(tries, known_words, strict=True)]
    unmerged = [trie.levels[1:] for trie in tries]  # each is let go once it is in the union
    tries.clear()
    while taking_part := [(own.pop(0), part) for own, part in zip(unmerged, parts, strict=True) if own]:
        own_levels, parent_maps = [own for own, _ in taking_part], [part.rows[-1] for _, part in taking_part]
        level, moved = merge_level(own_levels, parent_maps, len(levels[-1]), work)
        levels.append(level)
        for (_, part), rows in zip(taking_part, moved, strict=True):
            part.rows.append(rows)
        del own_levels
    return vocab, levels, parts


def _unknown_word_is_a_context(trie: Trie) -> bool:
    """If it is not, a history with it backs off just as one with a word that the model lacks."""
    unk = trie.vocab.unk_id
    if trie.order == 1 or unk == NO_ROW:
        return False
    bigrams = trie.levels[1]
    return bool(trie.backoffs[0][unk] or bigrams.starts[unk] < bigrams.starts[unk + 1] or ends_any(bigrams, unk))


def _add_weighted(totals: Array, logprobs: Array, weight: float, work: Workspace) -> None:
    def add(rows: slice) -> None:
        totals[rows] += weight * from_log10(logprobs[rows])

    work.run(add, slices(len(totals)))


def _logarithms(probs: Array, work: Workspace) -> Array:
    return work.computed(len(probs), np.float32, lambda rows: np.minimum(to_log10(probs[rows]), 0))


def mixed_logprobs(logprobs: Sequence[Array], weights: Sequence[float]) -> Array:
    total = sum(weight * from_log10(column) for weight, column in zip(weights, logprobs, strict=True))
    return to_log10(np.asarray(total))


def em_steps(probs: Array, weights: Sequence[float], precision: float) -> Iterator[tuple[Array, float, Array]]:
    """For probs[model, token]: the weights, their perplexity and the next weights, until none moves by more."""
    current = np.array(weights)
    for _ in range(MOST_EM_STEPS):
        mixture = np.maximum(np.einsum("m,mt->t", current, probs), 1e-300)
        updated = current * np.einsum("mt,t->m", probs, 1 / mixture)
        updated /= updated.sum()
        yield current, math.exp(-np.log(mixture).mean()), updated
        if np.abs(updated - current).max() <= precision:
            return
        current = updated
