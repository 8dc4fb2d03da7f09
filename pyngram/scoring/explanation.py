"""Why a sentence scores as it does.

A word's score is the value of the longest stored n-gram that ends in it, plus the backoff weight of each longer
context. Without "the lied" or "on the lied", log p(lied | on the) = log p(lied) + weight(the) + weight(on the).
"""

from collections.abc import Iterable
from typing import NamedTuple

from pyngram._core.explaining import score_terms
from pyngram.scoring.forms import Forms
from pyngram.system.basics import BOS, EOS, to_bytes, to_str, whole_number

Ngram = tuple[str, ...]


class _Fields(NamedTuple):
    word: str
    logprob: float
    ngram: Ngram
    backoffs: list[tuple[Ngram, float]]


class ExplainedWord(_Fields):
    """`logprob` is `ngram_logprob` plus the `backoffs`, which come longest context first and leave out zeros.

    `ngram` and the contexts hold the model's unknown word in place of an `oov`.
    """

    ngram_logprob: float
    oov: bool


class Explanation(tuple[ExplainedWord, ...]):
    """An ExplainedWord for each word, and for </s>. It prints as a table, and a notebook draws it."""

    __slots__ = ()

    @property
    def logprob(self) -> float:
        """The sentence's score."""
        total = 0.0
        for word in self:  # as score() adds them: sum() is more exact from Python 3.12 on
            total += word.logprob
        return total

    def __str__(self) -> str:
        from pyngram.scoring.explanation_tables import as_text

        return "\n".join(as_text(self))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from pyngram.scoring.explanation_tables import as_html

        return as_html(self)


def explain(forms: Forms, sentence: str | bytes | Iterable[str | bytes | int], bos: bool, eos: bool) -> Explanation:
    lookup = forms.lookup()
    given = to_bytes(sentence).split() if isinstance(sentence, str | bytes) else list(sentence)
    found = [_word_and_id(forms, word) for word in given]
    terms = score_terms(lookup, [number for _, number in found], bos, eos)
    found += [(EOS, lookup.find(EOS))] * eos
    history, explained = [BOS] * bos, []
    for (word, number), (logprob, length, own, weights) in zip(found, terms, strict=True):
        paid = [(tuple(history[-n:]), weight) for n, weight in enumerate(weights, 1) if n >= length and weight]
        history.append(word if number >= 0 else forms.unk)
        explained.append(ExplainedWord(word, logprob, tuple(history[len(history) - length :]), paid[::-1]))
        explained[-1].ngram_logprob, explained[-1].oov = own, history[-1] == forms.unk
    return Explanation(explained)


def _word_and_id(forms: Forms, word: str | bytes | int) -> tuple[str, int]:
    if isinstance(word, str | bytes):
        return to_str(to_bytes(word)), forms.lookup().find(word)
    number = whole_number("a word id", word, 0, len(forms.words) - 1)
    return forms.words.strings[number], number
