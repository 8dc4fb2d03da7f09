"""The model that users hold. Each method imports its own stage, so that opening and scoring start quickly."""

from __future__ import annotations

import os

from pyngram._core.scorer import Scorer, State
from pyngram.errors import ArgumentError, FormatError
from pyngram.formats.image import Image
from pyngram.formats.opening import open_image, read_model
from pyngram.scoring.forms import Forms
from pyngram.system.basics import FilePath, Progress, to_str, whole_number
from pyngram.system.mapping import copied
from pyngram.system.quick_typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
    from typing import Any, NoReturn

    from pyngram.corpus.sentences import Text
    from pyngram.corpus.word_lists import WordSource
    from pyngram.evaluation import Evaluation
    from pyngram.phrases.phrase_list import PhraseSource
    from pyngram.scoring.explanation import Explanation
    from pyngram.slots.model import SlotModel
    from pyngram.system.arrays import Array
    from pyngram.system.workspace import Workspace
    from pyngram.trie.columns import Trie
    from pyngram.vocabulary import Vocabulary


class _Closed:
    def __getattr__(self, name: str) -> NoReturn:
        raise ArgumentError("the model is closed")

    __contains__ = __getattr__


class Model(Scorer):
    """An n-gram model, from `train`, `load` or `mix`. It never changes, and threads may share it.

    >>> lm = pyngram.train(["the cat sat", "the dog sat"], order=2)
    >>> lm.score("the cat sat") > lm.score("sat the cat")
    True
    """

    def __init__(self, forms: Forms) -> None:
        if not isinstance(forms, Forms):
            raise TypeError("models come from pyngram.train(), pyngram.load() and pyngram.mix()")
        super().__init__(forms)
        self._forms = forms
        self._vocab: Vocabulary | None = None

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of n-grams of each order."""
        return self._forms.sizes

    @property
    def order(self) -> int:
        return len(self.sizes)

    @property
    def vocab(self) -> Vocabulary:
        """The words. A word's id is its position."""
        if self._vocab is None:
            from pyngram.vocabulary import vocabulary_of

            self._vocab = vocabulary_of(self._forms.words)
        return self._vocab

    @property
    def history(self) -> list[dict[str, Any]]:
        """How the model was made, with the discounts used. An ARPA file does not keep this."""
        from copy import deepcopy

        return deepcopy(self._forms.source.history)

    def __contains__(self, word: object) -> bool:
        return word in self._forms

    def __repr__(self) -> str:
        if isinstance(self._forms, _Closed):
            return "<pyngram.Model, closed>"
        return f"<pyngram.Model of order {self.order} with {sum(self.sizes)} n-grams>"

    def ngrams(self, order: int) -> Iterator[tuple[tuple[str, ...], float, float]]:
        """(words, logprob, backoff) for each n-gram of one order. The highest order has backoffs of 0."""
        from pyngram.trie.columns import listed_ngrams

        order = whole_number("the order", order, 1, self.order)
        return listed_ngrams(self._forms.trie(), order)

    def explain(self, sentence: str | bytes | Iterable[str | int], bos: bool = True, eos: bool = True) -> Explanation:
        """For each word: its score, the n-gram that gave it, and each backoff weight paid on the way."""
        from pyngram.scoring.explanation import explain

        return explain(self._forms, sentence, bos, eos)

    def score_batch(self, sentences: Text, bos: bool = True, eos: bool = True, *, threads: int | None = None) -> Array:
        """score() of each sentence, or of each record of a Corpus, as a float64 array, on all usable cores."""
        from pyngram.scoring.batches import score_text

        return score_text(self._forms, sentences, bos, eos, threads)

    def evaluate(
        self,
        text: Text,
        *,
        lowercase: bool | str = False,
        chars: bool = False,
        encoding: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Evaluation:
        """The perplexity of a file, or of an iterable of sentences, read as `train` reads it."""
        from pyngram.evaluation import evaluate

        reading = {"lowercase": lowercase, "chars": chars, "encoding": encoding, "unk": self._forms.unk}
        return evaluate(self._forms, self._forms.words, text, reading, threads, progress)

    def evaluate_each(
        self,
        text: Text,
        *,
        lowercase: bool | str = False,
        chars: bool = False,
        encoding: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Evaluation]:
        """An Evaluation for each record of a text, lazily and in order. To filter a corpus, rank by `ppl_with_oovs`."""
        from pyngram.evaluation import evaluate_each

        reading = {"lowercase": lowercase, "chars": chars, "encoding": encoding, "unk": self._forms.unk}
        return evaluate_each(self._forms, self._forms.words, text, reading, threads, progress)

    def next_logprobs(self, states: Iterable[State], out: Array | None = None) -> Array:
        """The log10 probability of every word after each state: float32 [states, vocabulary]. <s> gets -inf."""
        from pyngram.scoring.distributions import next_logprobs

        return next_logprobs(self._forms, states, out)

    def top_k(self, states: Iterable[State], k: int) -> tuple[Array, Array]:
        """The ids and log-probabilities of the k likeliest words after each state, best first."""
        from pyngram.scoring.distributions import top_k

        return top_k(self._forms, states, k)

    def generate(
        self, n: int = 1, seed: int | None = None, *, prefix: str | Sequence[str] = "", max_words: int = 1000
    ) -> list[str]:
        """Sentences drawn from the model's exact distribution. Each is the prefix and up to max_words more."""
        from pyngram.scoring.sampling import sample_sentences

        return list(sample_sentences(self._forms, n, seed, prefix, max_words))

    def with_slots(self, slots: Mapping[str, PhraseSource]) -> SlotModel:
        """A model in which each of these words, such as <contact>, stands for any phrase of its list.

        It has `score`, `evaluate` and `generate`, and shares this model. A list is a Phrases, or what makes one.
        """
        from pyngram.slots.model import SlotModel

        return SlotModel(self._forms, slots, self.with_slots)

    def prune(
        self,
        threshold: float | None = None,
        size: int | None = None,
        *,
        bytes: int | str | None = None,
        layout: str | None = None,
        bits: int | None = None,
        symbols: FilePath | None = None,
        keep_vocab: bool = False,
        low_probs: bool = False,
        min_order: int = 2,
        keep_suffixes: bool = True,
        refit: bool = True,
        threads: int | None = None,
        memory: int | str | None = None,
        temp_dir: FilePath | None = None,
        progress: Progress | None = None,
    ) -> Model:
        """A smaller model: by entropy `threshold`, to `size` n-grams, to `bytes`, or without n-grams of `low_probs`.

        `bytes`, such as "5M", is the most that the file takes when it is saved with this `layout` and `bits`. The
        default layout is that of a .bin file, and "arpa" is ARPA text. It also drops words, unless `keep_vocab`.

        Orders below `min_order` stay whole. `keep_suffixes=False` is SRILM's way, whose result KenLM may refuse.
        Pruning to a size or to bytes also re-estimates the n-grams that stay, unless `refit` is false.
        """
        from pyngram.scoring.sizing import ModelFile, file_limit
        from pyngram.transform.prune import Pruning

        if bytes is None and (layout, bits, symbols) != (None, None, None):
            raise ArgumentError("layout, bits and symbols describe the file that must fit, so they go with bytes")
        limit, file = (None, None) if bytes is None else (file_limit(bytes), ModelFile.of(None, layout, bits, symbols))
        pruning = Pruning(threshold, size, low_probs, min_order, keep_suffixes, refit, limit, file, keep_vocab)
        return edited(self, pruning.applied, self._forms.workspace(threads, memory, temp_dir, progress))

    def renormalize(self, *, memory: int | str | None = None, temp_dir: FilePath | None = None) -> Model:
        """The same n-grams, with backoff weights that make each context sum to one."""
        from pyngram.transform.normalise import renormalised, warn_unless_normalised
        from pyngram.transform.revocabulary import with_markers

        work = self._forms.workspace(None, memory, temp_dir)
        trie = renormalised(with_markers(self._forms.trie(work), work), work)
        warn_unless_normalised(trie, work)
        return Model(Forms(trie, made_in=work))

    def with_vocab(
        self,
        words: WordSource,
        *,
        new_logprob: float | None = None,
        encoding: str | None = None,
        memory: int | str | None = None,
        temp_dir: FilePath | None = None,
    ) -> Model:
        """A model over these words, in their order, and then the special words that it has and they lack.

        N-grams with other words go. A new word gets `new_logprob`, or by default that of the rarest word kept.
        """
        from pyngram.corpus.rules import TextRules
        from pyngram.corpus.word_lists import read_words, warn_if_unrelated
        from pyngram.transform.revocabulary import with_listed_words

        listed = read_words(words, TextRules(encoding=encoding, unk=self._forms.unk))
        name = os.fspath(words) if isinstance(words, str | os.PathLike) else "the word list"
        warn_if_unrelated(name, listed, self._forms.words)
        work = self._forms.workspace(None, memory, temp_dir)
        return edited(self, lambda trie, work: with_listed_words(trie, listed, new_logprob, work), work)

    def boost(
        self, factors: Mapping[str, float], *, memory: int | str | None = None, temp_dir: FilePath | None = None
    ) -> Model:
        """A model in which each of these words is likelier by its factor, in every context, before normalising.

        A phrase boosts its last word, after the others. A word that the model lacks first enters as in `with_vocab`.
        """
        from pyngram.transform.boost import boosted

        work = self._forms.workspace(None, memory, temp_dir)
        return edited(self, lambda trie, work: boosted(trie, factors, work), work)

    def with_order(self, order: int, *, memory: int | str | None = None, temp_dir: FilePath | None = None) -> Model:
        """The model without its n-grams above this order."""
        from pyngram.transform.revocabulary import with_order

        order, work = whole_number("the order", order, 1, self.order), self._forms.workspace(None, memory, temp_dir)
        return Model(Forms(with_order(self._forms.trie(work), order, work), made_in=work))

    def save(
        self,
        path: FilePath,
        *,
        layout: str | None = None,
        bits: int | None = None,
        symbols: FilePath | None = None,
        threads: int | None = None,
        memory: int | str | None = None,
        temp_dir: FilePath | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Write a binary file if the name ends in .bin, and otherwise ARPA, which .gz, .zst, .bz2 or .xz compresses.

        A binary's `layout` is "hashed" (the default) or "compact". "kenlm-probing" and "kenlm-trie" write KenLM's
        format, under any name. `bits` quantises a compact layout or KenLM's trie.

        "fst", "fst-text" and "carpa" write a graph for Kaldi and its like. `symbols` numbers its words: a words.txt,
        a tokens.txt, or an FST whose table is kept. With none, a table is made, and written to PATH.words.txt.
        """
        from pyngram.formats.saving import chosen_layout

        work = self._forms.workspace(threads or None, memory, temp_dir, progress)
        self._forms.write(path, chosen_layout(path, layout, bits, symbols), bits, work, symbols)

    def close(self) -> None:
        """Let go of the model's file and memory, as `with` does at its end. Calls under way in other threads finish."""
        self._forms, self._vocab = cast(Forms, _Closed()), None
        super().__init__(self._forms)

    def __enter__(self) -> Model:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        image = self._forms.image()
        if image.path:
            return _reopen, (image.path, image.fingerprint, self._forms.unk, image.given_words, image.checksum())
        return _from_bytes, (image.to_bytes(), self._forms.unk, image.given_words)

    def __copy__(self) -> Model:
        return self

    def __deepcopy__(self, memo: object) -> Model:
        return self


def load(
    path: FilePath,
    *,
    encoding: str | None = None,
    unk: str | None = None,
    vocab: FilePath | Iterable[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Model:
    """Open an ARPA or binary model. The format and compression are told from the content.

    `unk` names the unknown word, where that is neither <unk> nor <UNK>.
    `vocab` names the words of a KenLM file that was built without them.
    What does not fit in `memory` goes to files in `temp_dir`. Both also hold for saving and editing the model.
    """
    threads = None if threads is None else whole_number("threads", threads, 1, 4096)
    limits = None
    if memory is not None or temp_dir is not None:
        from pyngram.system.workspace import Workspace

        limits = Workspace(threads, memory, temp_dir)
    source = read_model(
        path, encoding=encoding, unk=unk, vocab=vocab, threads=threads, progress=progress, limits=limits
    )
    forms = Forms(source, threads, unk, limits)
    if unk is not None and unk not in forms:
        raise ArgumentError(f"{os.fspath(path)} has no word {unk!r} to serve as the unknown word")
    return Model(Forms(_given_up(forms).image(), threads, unk, limits))  # now, so that forked workers share the tables


def given_up(model: Model) -> Model:
    """The model for one last save, which frees each order as it goes. Only its words, sizes and history remain."""
    return Model(_given_up(forms_of(model)))


def _given_up(forms: Forms) -> Forms:
    if isinstance(forms.source, Image):
        return forms
    return Forms(forms.source.given_up(), forms.threads, forms.unk, forms.made_in)


def edited(model: Model, edit: Callable[[Trie, Workspace], Trie], work: Workspace) -> Model:
    """The workspace's limits hold for later work on the result."""
    return Model(Forms(edit(forms_of(model).editable(work), work), made_in=work))


def as_model(model: Model | FilePath) -> Model:
    if not isinstance(model, Model | str | bytes | os.PathLike):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        raise TypeError(f"expected a pyngram.Model or the path of a model file, not a {kind}")
    return model if isinstance(model, Model) else load(model)


def forms_of(model: Model) -> Forms:
    """For the package's own front ends."""
    forms = model._forms  # noqa: SLF001
    if isinstance(forms, _Closed):
        raise ArgumentError("the model is closed")
    return forms


# Stored pickles name these two.
def _reopen(
    path: str, fingerprint: int, unk: str, given_words: bytes | None = None, checksum: int | None = None
) -> Model:
    forms = Forms(read_model(path, unk=unk, vocab=_listed(given_words)), unk=unk)
    if forms.image().fingerprint != fingerprint or (checksum is not None and forms.image().checksum() != checksum):
        raise FormatError(f"{path} has changed since the model in it was pickled")
    return Model(forms)


def _from_bytes(data: bytes, unk: str, given_words: bytes | None = None) -> Model:
    return Model(Forms(open_image(copied(data), "the pickled model", None, _listed(given_words)), unk=unk))


def _listed(words: bytes | None) -> list[str] | None:
    return None if words is None else to_str(words).split("\n")
