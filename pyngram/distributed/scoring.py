"""Scoring on a cluster: each worker maps the model's file once."""

import pickle
import threading
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pyngram.corpus.frames import column_names, columns_read
from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus, unwrapped, wrapped
from pyngram.errors import ArgumentError, import_extra
from pyngram.formats.image import Image
from pyngram.model import Model, as_model, forms_of
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath

_opening = threading.Lock()


@lru_cache(maxsize=8)
def _mapped(reference: bytes) -> Model:
    model: Model = pickle.loads(reference)
    return model


def _score_partition(sentences: Any, reference: bytes, rules: TextRules | None, bos: bool, eos: bool) -> Any:
    def scored(text: Any) -> Array:
        return model.score_batch(wrapped(text, rules) if rules else text, bos, eos, threads=1)

    with _opening:
        model = _mapped(reference)
    if not hasattr(sentences, "isna"):
        return scored(sentences).tolist()
    scores, present = np.full(len(sentences), np.nan), ~sentences.isna().to_numpy().reshape(-1)
    scores[present] = scored(sentences[present])
    return import_extra("pandas", "dask").Series(scores, sentences.index, name="logprob")


def score(model: Model | FilePath, sentences: Any, *, bos: bool = True, eos: bool = True) -> Any:
    """The log10 score of each sentence of a dask bag, dataframe or column, or of a Corpus of one, lazily.

    A missing value gives NaN. The model must be a binary file that every worker can read; each maps it once.
    """
    model = as_model(model)
    if not (isinstance(source := forms_of(model).source, Image) and source.path):
        raise ArgumentError("workers share a model through its file: save it as .bin, and give that path")
    is_corpus = isinstance(sentences, Corpus)
    sentences, rules = unwrapped(sentences, TextRules())
    if not hasattr(sentences, "map_partitions"):
        raise ArgumentError(f"a cluster scores a dask bag, dataframe or column, not a {type(sentences).__name__}")
    if (names := column_names(sentences)) is not None:
        columns, rules = columns_read(names, rules.changed(weight_field=None))
        sentences, is_corpus = sentences[columns[:1]], True
    reference = pickle.dumps(model)  # it names the file
    meta = {"meta": ("logprob", "f8")} if hasattr(sentences, "columns") or hasattr(sentences, "dtype") else {}
    scores = partial(_score_partition, reference=reference, rules=rules if is_corpus else None, bos=bos, eos=eos)
    return sentences.map_partitions(scores, **meta)
