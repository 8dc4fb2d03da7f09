"""The model that users hold."""

import operator
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from pyngram import evaluation
from pyngram._core.scorer import Scorer, State
from pyngram._core.successors import Successors
from pyngram.basics import BOS, UNK, Array, FilePath, Progress, whole_number
from pyngram.corpus import Corpus, Sentence, Text, TextRules, Tokens, read_words
from pyngram.errors import ArgumentError, FormatError
from pyngram.evaluation import Evaluation, TokenScores
from pyngram.formats import binary
from pyngram.formats.arpa_reader import read_arpa
from pyngram.formats.arpa_writer import write_arpa
from pyngram.formats.binary import Image
from pyngram.formats.compact import quantise
from pyngram.streams import Input, compressed_output
from pyngram.text import BYTES
from pyngram.transform import normalise, prune
from pyngram.transform.revocabulary import change_vocabulary, with_markers, with_unknown_word
from pyngram.trie import Trie, word_table
from pyngram.vocabulary import Vocabulary, to_bytes, to_str
from pyngram.workspace import Workspace, slices

Part = TypeVar("Part")

BATCH = 2048  # sentences for a thread at a time
SMALL_FILE = 1 << 23  # bytes; below this, starting threads costs more than they save


class Model(Scorer):
    """An n-gram model, from `train`, `load` or `mix`. It never changes, and threads may share it.

    >>> lm = pyngram.train(["the cat sat", "the dog sat"], order=2)
    >>> lm.score("the cat sat") > lm.score("sat the cat")
    True
    """

    def __init__(self, source: Trie | Image, threads: int | None = None, unk: str | None = None) -> None:
        if not isinstance(source, Trie | Image):
            raise TypeError("models come from pyngram.train(), pyngram.load() and pyngram.mix()")
        self._source, self._threads = source, threads
        self._vocab = source.vocab if unk in (None, source.vocab._unk) else source.vocab._with_unk(str(unk))
        self._parts: dict[str, Any] = {"trie" if isinstance(source, Trie) else "image": source}
        self._locks: dict[int, threading.RLock] = {}

    def _part(self, name: str, build: Callable[[], Part]) -> Part:
        """Scoring needs a layout and editing needs the trie. Each is made from the other when it is first used."""
        if name not in self._parts:
            with self._locks.setdefault(os.getpid(), threading.RLock()):  # a fork may inherit a lock that is held
                if name not in self._parts:
                    self._parts[name] = build()
        part: Part = self._parts[name]
        return part

    def _trie(self, work: Workspace | None = None) -> Trie:
        trie: Trie = self._part("trie", lambda: self._parts["image"].decode(work or Workspace(self._threads)))
        return trie if trie.vocab._unk == self._vocab._unk else replace(trie, vocab=self._vocab)

    def _image(self) -> Image:
        return self._part("image", lambda: binary.build_image(self._trie(), Workspace(self._threads)))

    def _prepare(self) -> None:
        image = self._image()
        self._attach(self._vocab, image.layout, image.fingerprint)

    def _editable(self, work: Workspace) -> Trie:
        normalise.warn_unless_normalised(self._trie(work), work)
        return with_markers(self._trie(work), work)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of n-grams of each order."""
        return self._source.sizes

    @property
    def order(self) -> int:
        return len(self.sizes)

    @property
    def vocab(self) -> Vocabulary:
        """The words. A word's id is its position."""
        return self._vocab

    @property
    def history(self) -> list[dict[str, Any]]:
        """How the model was made, with the discounts used. An ARPA file does not keep this."""
        return deepcopy(self._source.history)

    def __contains__(self, word: object) -> bool:
        return word in self._vocab

    def __repr__(self) -> str:
        return f"<pyngram.Model of order {self.order} with {sum(self.sizes)} n-grams>"

    def ngrams(self, order: int) -> Iterator[tuple[tuple[str, ...], float, float]]:
        """(words, logprob, backoff) for each n-gram of one order. The highest order has backoffs of 0."""
        k = whole_number("the order", order, 1, self.order) - 1
        trie = self._trie()

        def entries(rows: slice) -> Iterator[tuple[tuple[str, ...], float, float]]:
            logprobs = trie.logprobs[k][rows]
            backoffs = trie.backoffs[k][rows] if k + 1 < trie.order else np.zeros(len(logprobs))
            stored = ~np.isnan(logprobs)
            words = self._vocab._strings[word_table(trie.levels[: k + 1], rows)[:, stored]].tolist()
            return zip(zip(*words, strict=True), logprobs[stored].tolist(), backoffs[stored].tolist(), strict=True)

        return chain.from_iterable(map(entries, slices(len(trie.levels[k]))))

    def score_batch(
        self, sentences: Iterable[Sentence], bos: bool = True, eos: bool = True, *, threads: int | None = None
    ) -> Array:
        """score() of each sentence, as a float64 array. By default all usable cores work on it."""
        if isinstance(sentences, str | bytes):
            raise ArgumentError("score_batch takes many sentences; for one, use score")
        waiting = iter(sentences)
        batches = iter(lambda: list(islice(waiting, BATCH)), [])
        scores = Workspace(threads).run(lambda batch: self._score_many(batch, bos, eos), batches)
        return np.concatenate(scores) if scores else np.empty(0)

    def _score_tokens(self, tokens: Tokens) -> TokenScores:
        ids, unknown = tokens.translated(self._vocab)
        return TokenScores(*self._score_ids(ids, tokens.is_first), unknown)

    def _score_last_words(self, lines: list[bytes]) -> TokenScores:
        return TokenScores(*self._score_last(lines))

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
        """The perplexity of a file, or of an iterable of sentences, read as `train` reads it."""
        work = Workspace(threads, progress=progress)
        corpus = Corpus(text, TextRules(encoding, lowercase, chars, self._vocab._unk), work, self._vocab)
        return evaluation.evaluate(self, self._vocab, corpus, work)

    def next_logprobs(self, states: Iterable[State], out: Array | None = None) -> Array:
        """The log10 probability of every word after each state: float32 [states, vocabulary]. <s> gets -inf."""
        if isinstance(states, State):
            raise ArgumentError("give a list of states, such as [state]")
        histories = self._histories(states)
        shape = (len(histories), len(self._vocab))
        if out is None:
            out = np.empty(shape, np.float32)
        elif not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float32 and out.flags.carray):
            raise ArgumentError(f"out must be a writable, C-contiguous float32 array of shape {shape}")
        self._part("successors", lambda: Successors(self._trie())).fill(histories, out)
        return out

    def top_k(self, states: Iterable[State], k: int) -> tuple[Array, Array]:
        """The ids and log-probabilities of the k likeliest words after each state, best first."""
        logprobs = self.next_logprobs(states)
        k = min(whole_number("k", k, 1), len(self._vocab) - (BOS in self))
        if BOS in self:
            logprobs[:, self._vocab._bos_id] = np.nan  # sorts even after impossible words
        ids = np.sort(np.argpartition(-logprobs, k - 1, axis=1)[:, :k], axis=1)
        ids = np.take_along_axis(ids, np.argsort(-np.take_along_axis(logprobs, ids, 1), axis=1, kind="stable"), 1)
        return ids, np.take_along_axis(logprobs, ids, 1)

    def generate(
        self, n: int = 1, seed: int | None = None, *, prefix: str | Sequence[str] = "", max_words: int = 1000
    ) -> list[str]:
        """Sentences drawn from the model's exact distribution. Each is the prefix and up to max_words more."""
        return list(self._generated(n, seed, prefix, max_words))

    def _generated(self, n: int, seed: int | None, prefix: str | Sequence[str], max_words: int) -> Iterator[str]:
        n, max_words = whole_number("the number of sentences", n, 0), whole_number("max_words", max_words, 0, 10**8)
        sampler = self._part(
            "sampler",
            lambda: Successors(self._trie(), normalise.running_surpluses(self._trie(), Workspace(self._threads))),
        )
        opening = list(map(to_str, to_bytes(prefix).split())) if isinstance(prefix, str) else list(prefix)
        ids = [self._vocab.index(word) if word in self else self._vocab._unk_id for word in opening]
        history = np.array([self._vocab._bos_id, *ids], np.uint32)
        state = (int.from_bytes(os.urandom(8), "little") if seed is None else operator.index(seed)) % 2**64
        for _ in range(n):
            drawn, state = sampler.sample(history, max_words, state)
            yield " ".join([*opening, *map(to_str, self._vocab._spell(drawn))])

    def prune(
        self,
        threshold: float | None = None,
        size: int | None = None,
        *,
        low_probs: bool = False,
        min_order: int = 2,
        keep_suffixes: bool = True,
        refit: bool = True,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> "Model":
        """A smaller model: by entropy `threshold`, to at most `size` n-grams, or without n-grams of `low_probs`.

        Orders below `min_order` stay whole. `keep_suffixes=False` is SRILM's way, whose result KenLM may refuse.
        Pruning to a size also re-estimates the n-grams that stay, unless `refit` is false.
        """
        if (threshold is not None and size is not None) or (threshold is None and size is None and not low_probs):
            raise ArgumentError("give either a threshold or a size, or low_probs")
        if isinstance(threshold, int) and threshold > 1:
            raise ArgumentError(f"a threshold is small, like 1e-8; to keep {threshold} n-grams, give size={threshold}")
        if size is not None and not keep_suffixes:
            raise ArgumentError("pruning to a size always keeps suffixes")
        min_order, work = whole_number("min_order", min_order, 1), Workspace(threads, progress=progress)
        trie = self._editable(work)
        if threshold is not None:
            trie = prune.prune_by_threshold(trie, float(threshold), min_order, work, srilm=not keep_suffixes)
        if size is not None:
            trie = prune.SizePruner(trie, min_order, work).cut(whole_number("the size", size, 0), refit)
        if low_probs:
            trie = prune.prune_low_probs(trie, min_order, work, srilm=not keep_suffixes)
        return Model(prune.without_empty_orders(trie), threads)

    def renormalize(self) -> "Model":
        """The same n-grams, with backoff weights that make each context sum to one."""
        work = Workspace(self._threads)
        trie = normalise.renormalised(with_markers(self._trie(work), work), work)
        normalise.warn_unless_normalised(trie, work)
        return Model(trie, self._threads)

    def with_vocab(
        self, words: FilePath | Iterable[str], *, new_logprob: float | None = None, encoding: str | None = None
    ) -> "Model":
        """A model over these words, in their order, and then the special words that it has and they lack.

        N-grams with other words go. A new word gets `new_logprob`, or by default that of the rarest word kept.
        """
        work, rules = Workspace(self._threads), TextRules(encoding, unk=self._vocab._unk)
        listed, trie = read_words(words, rules), self._editable(work)
        if rules.unk not in listed and (spelling := next((word for word in (UNK, "<UNK>") if word in listed), None)):
            trie = with_unknown_word(trie, spelling)
        vocab = listed._with_unk(trie.vocab._unk)._extended(trie.vocab._specials())
        return Model(change_vocabulary(trie, vocab, new_logprob, work), self._threads)

    def with_order(self, order: int) -> "Model":
        """The model without its n-grams above this order."""
        order, work = whole_number("the order", order, 1, self.order), Workspace(self._threads)
        trie = Model(self._trie(work).truncated(order))._editable(work)
        return Model(normalise.filled(trie, work).after("truncate", order=order), self._threads)

    def save(
        self,
        path: FilePath,
        *,
        layout: str | None = None,
        bits: int | None = None,
        threads: int | None = None,
        memory: int | str | None = None,
        temp_dir: FilePath | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Write a binary file if the name ends in .bin, and otherwise ARPA, which .gz, .bz2 or .xz compresses.

        A binary's `layout` is "hashed" (the default) or "compact"; `bits` quantises a compact one.
        """
        work = self._workspace(threads, memory, temp_dir, progress)
        if (layout := binary.chosen_layout(path, layout, bits)) is None:
            write_arpa(self._trie(work), path, work)
        else:
            self._save_binary(path, layout, bits, work)

    def _workspace(
        self, threads: int | None, memory: int | str | None, temp_dir: FilePath | None, progress: Progress | None
    ) -> Workspace:
        """A model that was trained within a budget is saved within it too."""
        trained_in: Workspace | None = self._parts.get("workspace")
        if trained_in and memory is None and temp_dir is None:
            return trained_in.sharing_budget(threads, progress)
        return Workspace(threads or self._threads, memory, temp_dir, progress)

    def _save_binary(self, path: FilePath, layout: str, bits: int | None, work: Workspace) -> None:
        image: Image | None = self._parts.get("image")
        with compressed_output(path) as file:
            if image and image.layout.name == layout and bits is None and image.vocab._unk == self._vocab._unk:
                binary.write_image(image, file, work)
            else:
                trie = self._trie(work) if bits is None else quantise(self._trie(work), bits, work)
                binary.write_trie(trie, layout, file, work)

    def __reduce__(self) -> tuple[Any, ...]:
        image = self._image()
        if image.path:
            return _reopen, (image.path, image.fingerprint, self._vocab._unk)
        return _from_bytes, (binary.image_bytes(image), self._vocab._unk)

    def __copy__(self) -> "Model":
        return self

    def __deepcopy__(self, memo: object) -> "Model":
        return self


def load(
    path: FilePath,
    *,
    encoding: str | None = None,
    unk: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """Open an ARPA or binary model. The format and compression are told from the content.

    `unk` names the unknown word, where that is neither <unk> nor <UNK>.
    """
    alone = threads is None and os.path.isfile(path) and os.path.getsize(path) < SMALL_FILE
    model = open_model(path, Workspace(1 if alone else threads, progress=progress), encoding, unk)
    if unk is not None and unk not in model:
        raise ArgumentError(f"{os.fspath(path)} has no word {unk!r} to serve as the unknown word")
    model = Model(model._image(), threads, unk)  # now, so that forked workers share the tables; the trie can go
    model._prepare()
    return model


def as_model(model: Model | FilePath) -> Model:
    return model if isinstance(model, Model) else load(model)


def open_model(path: FilePath, work: Workspace, encoding: str | None = None, unk: str | None = None) -> Model:
    """load(), but an ARPA file's scoring tables are built only if they are used."""
    with Input(path, work, large_reads=True) as source:
        opened = binary.open_image(source) if binary.is_binary(source) else read_arpa(source, encoding, unk, work)
    if isinstance(opened, Image) and encoding not in (None, BYTES) and opened.vocab._first_not_utf8():
        raise ArgumentError(
            f"{opened.name} is binary, so its words cannot be decoded as {encoding}; convert it to ARPA, and read that"
        )
    return Model(opened, work.threads, unk)


def _reopen(path: str, fingerprint: int, unk: str) -> Model:
    model = open_model(path, Workspace(), unk=unk)
    if model._image().fingerprint != fingerprint:
        raise FormatError(f"{path} has changed since the model in it was pickled")
    return model


def _from_bytes(data: bytes, unk: str) -> Model:
    return Model(binary.image_from_bytes(data, "the pickled model"), unk=unk)
