"""Text or counts to a model."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader, tokens_to_fit
from pyngram.corpus.source import Corpus, Text, unwrapped
from pyngram.corpus.spelling import Spelling
from pyngram.corpus.word_lists import WordSource
from pyngram.counting.cut_off import has_cut_off
from pyngram.counting.gathering import gather_table
from pyngram.counting.table import CountTable
from pyngram.counting.word_choice import VocabularyRules
from pyngram.counts import Counts, table_from, table_of
from pyngram.errors import ArgumentError, warn
from pyngram.model import Model
from pyngram.scoring.forms import Forms
from pyngram.smoothing.fitting import estimate
from pyngram.smoothing.recipe import Recipe, Smoothing
from pyngram.system.basics import UNK, FilePath, Progress, checked_order
from pyngram.system.workspace import Workspace
from pyngram.trie.tokenizer_record import first_steps

Counted: TypeAlias = FilePath | Corpus | Mapping[Any, int]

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
    counts: Counted | Iterable[Counted] = (),
    cut_off: bool | None = None,
    vocab: WordSource | None = None,
    vocab_size: int | None = None,
    max_vocab: int | None = None,
    closed_vocab: bool = False,
    unk: str | None = None,
    lowercase: bool | str = False,
    chars: bool = False,
    encoding: str | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Model:
    """Estimate a model from text, counts, or both. docs/python.md explains each argument.

    A lone str or path is a file. In an iterable, a str is a sentence, a list is a tokenised one and a Path is a file.
    A Corpus says how to read any of these. The order is 3 by default, or that of the Counts given.
    """
    keywords = TextRules(encoding, lowercase, chars, UNK if unk is None else unk)
    source, rules = unwrapped(text, keywords)
    given = [counts] if isinstance(counts, str | os.PathLike | Corpus | Mapping) else list(counts)
    if isinstance(source, Counts):
        source, given = None, [source, *given]
    if source is None and not given:
        raise ArgumentError("there is nothing to train on: give a text or counts")
    objects = [table_of(counted) for counted in given if isinstance(counted, Counts)]
    order = _order(order, objects)
    _check_spelling(rules.spelling, objects, source is None)
    if objects and unk is None:
        keywords, rules = (each.changed(unk=objects[0].words.unk) for each in (keywords, rules))
    recipe = Recipe.of(order, smoothing, backoff, min_count, convention)
    words = VocabularyRules.of(vocab, vocab_size, max_vocab, rules)
    if objects and words.fixed is None and words.most is None and words.unk == objects[0].words.unk:
        words = objects[0].words
    work = Workspace(threads, memory, temp_dir, progress)
    held_out = None
    if tune is not None:  # it is read as the text is, unless it says for itself
        own_rules = keywords.changed(tokenizer=rules.spelling.tokenizer)
        tune_rules = own_rules if isinstance(tune, Corpus) else rules.for_held_out("--tune-as")
        held_out = tokens_to_fit(TextReader(tune, tune_rules, work, words.by_id), work)
    if source is None and len(given) == len(objects) == 1 and words is objects[0].words:
        table = objects[0]
    else:
        counted = [_counted(each, order, rules) for each in given]
        table = gather_table(source, counted, order, rules, words, work)
    trie = table.whole(work).truncated(order)
    if source is None and not objects and order > 1 and not len(trie.levels[-1]):
        warn(f"the counts hold no {order}-grams; give the order that they were counted with")
    recipe = recipe.for_words(words.are_given, words.unk if closed_vocab else None)
    is_cut = has_cut_off(trie, table.cut_off, cut_off, work)
    recipe = replace(recipe, trust_totals=is_cut, from_text=source is not None)
    del table  # so that counts made here are freed as they are used
    model = estimate(replace(trie, disposable=True), recipe, work, held_out)
    model.history[:0] = first_steps(words.fixed.tokenizer if words.fixed else None)
    return Model(Forms(model, made_in=work))


def _order(order: int | None, objects: list[CountTable]) -> int:
    most = min((table.order for table in objects), default=None)
    order = checked_order((most or DEFAULT_ORDER) if order is None else order)
    if most and order > most:
        raise ArgumentError(f"counts of order {most} cannot give a model of order {order}")
    return order


def _check_spelling(spelling: Spelling, objects: list[CountTable], only_counts: bool) -> None:
    if (spelling.chars or spelling.space) and only_counts and not objects:
        raise ArgumentError("count files cannot be split into characters; count the text with chars instead")
    for table in objects:
        counted = table.rules.spelling
        if (spelling.lowercase and not counted.lowercase) or spelling.chars > counted.chars:
            raise ArgumentError("lowercase and chars cannot change Counts; give them to count() instead")


def _counted(counts: Counted, order: int, rules: TextRules) -> FilePath | Corpus | CountTable:
    if isinstance(counts, Mapping):
        return table_from(counts, order, rules)
    if not isinstance(counts.source if isinstance(counts, Corpus) else counts, str | os.PathLike):
        raise ArgumentError(f"counts are files, Counts or mappings such as a Counter, not {type(counts).__name__}")
    return counts
