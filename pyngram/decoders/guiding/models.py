"""The model behind a guide: none, one, or a mixture, which is never merged."""

import copy
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np

from pyngram._core.guiding import MOST_MODELS, Blend
from pyngram.corpus.tokenizer import Tokenizer, check_labels
from pyngram.decoders.guiding.lines import Lines
from pyngram.decoders.word_list import known_words
from pyngram.errors import ArgumentError
from pyngram.mixture import Mixture
from pyngram.model import Model, as_model, forms_of
from pyngram.slots.model import SlotModel
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, FilePath, to_bytes
from pyngram.system.lazy import cached

AnyModel: TypeAlias = Model | Mixture | FilePath | None

ABSENT = 0xFFFFFFFF  # the id of a word that a model lacks


def own_model(lm: AnyModel) -> Model | Mixture | None:
    """The same model, which stays open if the caller closes theirs."""
    if isinstance(lm, SlotModel):
        raise TypeError("give the plain model here, and its lists as slots= to Guide or to each call that decodes")
    if not isinstance(lm, Mixture):
        return None if lm is None else Model(forms_of(as_model(lm)))
    mixture = copy.copy(lm)
    mixture._models = [Model(forms_of(model)) for model in lm._models]  # noqa: SLF001
    return mixture


class Models:
    def __init__(self, model: Model | Mixture | None) -> None:
        self._models, shares = ([], []) if model is None else _parts(model)
        if len(self._models) > MOST_MODELS:
            raise ArgumentError(f"a search takes a mixture of up to {MOST_MODELS} models; merge them with pyngram.mix")
        self._forms = list(map(forms_of, self._models))
        self.blend = Blend([forms.lookup() for forms in self._forms], shares)

    def __len__(self) -> int:
        return len(self._models)

    def __contains__(self, word: str) -> bool:
        return any(word in forms and word != forms.unk for forms in self._forms)

    @cached
    def spelt_words(self) -> list[str]:
        """Those that the files spell, but for the markers and the unknown word."""
        words = dict.fromkeys(word for forms in self._forms for word in forms.known_words() if word != forms.unk)
        return [word for word in words if word not in (BOS, EOS)]

    @property
    def largest_vocabulary(self) -> int:
        return max(forms.sizes[0] for forms in self._forms)

    @property
    def word_count(self) -> int:
        """The same words' number, even if a file does not spell them."""
        return len(self.spelt_words) or self.largest_vocabulary - 3

    def known_words(self, unigrams: list[str] | None) -> tuple[list[str], bool]:
        """Those of the unigrams that the model has, or by default all of its words, and whether they are all."""
        if len(self) > 1 and unigrams is not None:
            return [word for word in unigrams if word in self], False
        lists = [known_words(model, unigrams) for model in self._models]
        whole = all(words and len(words) + 1 >= forms.sizes[0] for words, forms in zip(lists, self._forms, strict=True))
        return lists[0] if len(lists) == 1 else list(dict.fromkeys(chain(*lists))), whole and unigrams is None

    def check_tokenizer(self, labels: Tokenizer | Sequence[str]) -> bool:
        """Whether a tokenizer made the model. It is an error if that had other tokens."""
        vocabularies = [forms.words for forms in self._forms if not forms.kenlm_layout]
        for words in vocabularies:
            check_labels(words, labels)
        return any(words.tokenizer for words in vocabularies)

    def look_up(self, words: Iterable[str]) -> tuple[Array, Array]:
        """For each word, a row with its id in each model, and its log10 probability with no context."""
        return self.blend.look_up(Lines.of(list(map(to_bytes, words))))

    def has_each(self, words: Iterable[str]) -> Array:
        known: Array = np.any(self.look_up(words)[0] != ABSENT, axis=1)
        return known

    def has_at_edge(self, word: str, first: bool) -> bool:
        """Whether sentences were seen to start, or else to end, with the word."""
        return any(model.full_scores([word], first, not first)[-1][1] > 1 for model in self._models)


def _parts(model: Model | Mixture) -> tuple[list[Model], list[float]]:
    return (model._models, model._weights) if isinstance(model, Mixture) else ([model], [1.0])  # noqa: SLF001
