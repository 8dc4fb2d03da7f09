"""Scores of plain words under a model with slots: the sum over all the ways to read them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from pyngram._core.readings import Readings, fewest_unknown
from pyngram.corpus.tokens import BOS_TOKEN, EOS_TOKEN, UNK_TOKEN, Tokens, new_collector
from pyngram.phrases.matching import PhraseTree, Slot
from pyngram.scoring.forms import Forms
from pyngram.scoring.perplexity import TokenScores
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.trie.words import WordList


class SlotScorer:
    """Several models are mixed word by word. A slot's own word in a text is unknown, since the model never gives it."""

    def __init__(self, models: Sequence[Forms], weights: Sequence[float], slots: Sequence[Slot]) -> None:
        self.models, self.weights = list(models), list(weights)
        self._tree, self._names = PhraseTree(slots), WordList.of(slot.name for slot in slots)
        self._slot_ids = np.stack([self._names.ids_in(model.words) for model in models])
        self._unk_ids = np.array([[model.words.unk_id] for model in models], np.uint32)

    def score_tokens(self, tokens: Tokens) -> TokenScores:
        return self._scores(tokens, tokens.is_first)

    def score_lines(self, lines: list[bytes], bos: bool, eos: bool) -> Array:
        """Each is taken literally, as by Model.score."""
        collector, split = new_collector(), list(map(bytes.split, lines))
        sizes = np.fromiter(map(len, split), np.int64, len(split)) + 2
        firsts, lasts = sizes.cumsum() - sizes, sizes.cumsum() - 1
        ids, weights = np.full(sizes.sum(), NO_ROW, np.uint32), np.ones(sizes.sum(), np.uint64)
        ids[firsts], ids[lasts], weights[firsts], weights[lasts] = BOS_TOKEN, EOS_TOKEN, bool(bos), bool(eos)
        is_first = ids == BOS_TOKEN
        ids[ids == NO_ROW] = collector.add(b" ".join(chain.from_iterable(split)))
        logprobs = self._scores(Tokens(WordList.collected(collector), ids, weights), is_first).logprobs
        totals: Array = np.add.reduceat(np.where(weights, logprobs, 0), firsts, dtype=np.float64)
        return totals

    def _scores(self, tokens: Tokens, is_first: Array) -> TokenScores:
        ids, lacks = map(np.stack, zip(*(tokens.translated(model.words) for model in self.models), strict=True))
        lacks |= (tokens.words.ids_in(self._names) != NO_ROW)[tokens.ids]
        lacking = np.logical_and.reduce(lacks)
        in_phrases = tokens.words.ids_in(self._tree.words)
        in_phrases[:UNK_TOKEN] = NO_ROW
        in_phrases = in_phrases[tokens.ids]
        matches = self._tree.matches(in_phrases)
        unknown = fewest_unknown(lacking, matches)
        if (in_phrases[unknown] != NO_ROW).any():
            in_phrases[unknown] = NO_ROW
            matches = self._tree.matches(in_phrases)
        if tokens.weights is not None:  # without </s> to close them, phrases must be whole at the last word
            is_cut = ((tokens.ids == EOS_TOKEN) & (tokens.weights == 0))[matches.starts + matches.lengths]
            matches = replace(matches, longer=np.where(is_cut, 0.0, matches.longer))
        ids, lacks = np.hstack([ids, self._slot_ids]), np.hstack([lacks, self._slot_ids == NO_ROW])
        lookups = [model.lookup() for model in self.models]
        readings = Readings(lookups, self.weights, np.where(lacks, self._unk_ids, ids), lacks)
        return TokenScores(*readings.scores(is_first, unknown | ~lacking, matches), unknown)
