"""Text or counts to a model."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import Text, TextReader, tokenised
from pyngram.counting.gathering import gather_counts
from pyngram.counting.table import CountTable
from pyngram.counting.word_choice import VocabularyRules
from pyngram.counts import Counts, table_of
from pyngram.errors import ArgumentError, warn
from pyngram.model import Model
from pyngram.scoring.forms import Forms
from pyngram.smoothing.fitting import estimate
from pyngram.smoothing.recipe import Recipe, Smoothing
from pyngram.system.basics import UNK, FilePath, Progress, checked_order
from pyngram.system.workspace import Workspace

DEFAULT_ORDER = 3


def train(
    text: Text | Counts | None = None,
    order: int | None = None,
    *,
    smoothing: Smoothing = "modified-kneser-ney",
    backoff: bool = False,
    min_count: int | Sequence[int] | None = None,
    tune: Text | None = None,
    convention: str = "lmplz",
    counts: FilePath | Counts | Iterable[FilePath | Counts] = (),
    vocab: FilePath | Iterable[str] | None = None,
    vocab_size: int | None = None,
    max_vocab: int | None = None,
    closed_vocab: bool = False,
    unk: str | None = None,
    lowercase: bool = False,
    chars: bool = False,
    encoding: str | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Model:
    """Estimate a model from text, counts, or both. docs/python.md explains each argument.

    A lone str or path is a file. In an iterable, a str is a sentence, a list is a tokenised one and a Path is a file.
    The order is 3 by default, or that of the Counts given.
    """
    given = [counts] if isinstance(counts, str | os.PathLike | Counts) else list(counts)
    if isinstance(text, Counts):
        given.insert(0, text)
        text = None
    counted = [table_of(source) if isinstance(source, Counts) else source for source in given]
    if text is None and not counted:
        raise ArgumentError("there is nothing to train on: give a text or counts")
    objects = [source for source in counted if isinstance(source, CountTable)]
    order = checked_order(min((source.order for source in objects), default=DEFAULT_ORDER) if order is None else order)
    if objects and order > min(source.order for source in objects):
        raise ArgumentError(
            f"counts of order {min(source.order for source in objects)} cannot give a model of order {order}"
        )
    if chars and counted and text is None and not objects:
        raise ArgumentError("count files cannot be split into characters; count the text with chars instead")
    if any(lowercase > source.rules.lowercase or chars > source.rules.chars for source in objects):
        raise ArgumentError("lowercase and chars cannot change Counts; give them to count() instead")
    recipe = Recipe.of(order, smoothing, backoff, min_count, convention)
    rules = TextRules(encoding, lowercase, chars, unk if unk is not None else objects[0].words.unk if objects else UNK)
    words = VocabularyRules.of(vocab, vocab_size, max_vocab, rules)
    if objects and words == VocabularyRules(unk=objects[0].words.unk):
        words = objects[0].words
    work = Workspace(threads, memory, temp_dir, progress)
    held_out = None if tune is None else list(tokenised(TextReader(tune, rules, work, words.by_id), work))
    if text is None and len(counted) == len(objects) == 1 and words is objects[0].words:
        trie = objects[0].whole(work).truncated(order)
    else:
        trie = gather_counts(text, counted, order, rules, words, work)
    if text is None and not objects and order > 1 and not len(trie.levels[-1]):
        warn(f"the count files hold no {order}-grams; give the order that they were counted with")
    drop_rare_words = words.fixed is None and not recipe.srilm
    recipe = replace(recipe, drop_rare_words=drop_rare_words, ignored_words=(rules.unk,) * closed_vocab)
    return Model(Forms(estimate(trie, recipe, work, held_out), work.threads, trained_in=work))
