"""What `Model.with_slots` returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pyngram.corpus.sentences import Sentence, Text
from pyngram.errors import ArgumentError
from pyngram.evaluation import Evaluation, evaluate
from pyngram.phrases.matching import Slot
from pyngram.phrases.phrase_list import Phrases, PhraseSource, slot_lists
from pyngram.scoring.forms import Forms, Once
from pyngram.scoring.sampling import sample_sentences
from pyngram.slots.filling import filled
from pyngram.slots.scorer import SlotScorer
from pyngram.system.basics import Progress, to_bytes, to_str, whole_number
from pyngram.trie.words import joined_words


class SlotModel:
    """A model whose slots stand for the phrases of their lists. It shares the model, and threads may share it.

    >>> lm = pyngram.train(["call <contact>", "call home"], smoothing="witten-bell")
    >>> mine = lm.with_slots({"<contact>": ["ann lee", "bob"]})
    >>> round(10 ** (mine.score("call ann lee") - lm.score("call <contact>")), 3)
    0.5
    """

    def __init__(self, forms: Forms, slots: Mapping[str, PhraseSource], remake: Callable[..., "SlotModel"]) -> None:
        """A pickle holds `remake`, and calls it with the slots."""
        if isinstance(slots, Mapping):
            slots = {name: Phrases(source) for name, source in slots.items()}
        self._forms, self._given, self._remake = forms, slots, remake
        self._lists = slot_lists(slots, forms.__contains__)
        if forms.unk in self._lists:
            raise ArgumentError(f"{forms.unk} is the model's unknown word, so it cannot be a slot too")
        self._scorer: Once[SlotScorer] = Once()

    def score(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability of a sentence, summed over all the ways to read it."""
        return float(scorer_of(self).score_lines([self._spelt(sentence)], bos, eos)[0])

    def _spelt(self, sentence: Any) -> bytes:
        if isinstance(sentence, str | bytes):
            return to_bytes(sentence)
        words = self._forms.words
        return joined_words(
            word if isinstance(word, str | bytes) else words[whole_number("a word id", word, 0, len(words) - 1)]
            for word in sentence
        )

    def evaluate(
        self,
        text: Text,
        *,
        lowercase: bool = False,
        chars: bool = False,
        encoding: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Evaluation:
        """As Model.evaluate. Each word of a phrase counts as a word."""
        reading = {"lowercase": lowercase, "chars": chars, "encoding": encoding, "unk": self._forms.unk}
        return evaluate(scorer_of(self), self._forms.words, text, reading, threads, progress)

    def generate(
        self, n: int = 1, seed: int | None = None, *, prefix: str | Sequence[str] = "", max_words: int = 1000
    ) -> list[str]:
        """As Model.generate, with each slot filled. To `prefix` and `max_words`, a slot is still one word."""
        return list(sentences_of(self, n, seed, prefix, max_words))

    def _slots(self) -> list[Slot]:
        return [Slot(name, listed.lines(), listed.shares()) for name, listed in self._lists.items()]

    def __repr__(self) -> str:
        slots = ", ".join(f"{len(listed)} phrases for {name}" for name, listed in self._lists.items())
        return f"<a pyngram model of order {self._forms.order} with {slots or 'no slots'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake, (self._given,)


def scorer_of(model: SlotModel) -> SlotScorer:
    """For the package's own front ends."""
    return model._scorer.get(lambda: SlotScorer([model._forms], [1.0], model._slots()))  # noqa: SLF001


def sentences_of(
    model: SlotModel, n: int, seed: int | None, prefix: str | Sequence[str], max_words: int
) -> Iterator[str]:
    forms, slots = model._forms, model._slots()  # noqa: SLF001
    opening = to_bytes(prefix).split() if isinstance(prefix, str) else map(to_bytes, prefix)
    for word in (word for word in opening if word not in forms):
        for slot in slots:
            if word in b" ".join(slot.phrases).split():
                raise ArgumentError(f"the prefix has {to_str(word)!r}, of a list; write its slot, {slot.name}, instead")
    return filled(sample_sentences(forms, n, seed, prefix, max_words), slots, seed)
