"""Telling a model file's format from its content. A binary file opens without importing NumPy."""

from __future__ import annotations

import os

from pyngram.errors import ArgumentError
from pyngram.formats.binary.container import is_binary, open_binary
from pyngram.formats.image import Image
from pyngram.formats.kenlm.header import is_kenlm
from pyngram.formats.unknown_word import warn_of_likely_unknown_word
from pyngram.system.basics import FilePath, Progress
from pyngram.system.mapping import HEAD_SIZE, mapped
from pyngram.system.quick_typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from pyngram.system.workspace import Workspace
    from pyngram.trie.columns import Trie

SMALL_FILE = 1 << 23  # bytes; below this, starting threads costs more than they save


def read_model(
    path: FilePath,
    *,
    encoding: str | None = None,
    unk: str | None = None,
    vocab: FilePath | Iterable[str | bytes] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    first_unigram_wins: bool = False,
    limits: Workspace | None = None,
) -> Trie | Image:
    """A binary file is mapped. One that is compressed, or comes through a pipe, is read whole, within the `limits`."""
    model: Trie | Image
    if (data := mapped(path, _is_image)) is not None:
        model = open_image(data, os.fspath(path), os.path.abspath(path), vocab)
    else:
        model = _streamed(
            path, vocab, threads, progress, limits, encoding=encoding, unk=unk, first_unigram_wins=first_unigram_wins
        )
    if isinstance(model, Image) and encoding not in (None, "bytes") and model.words().first_not_utf8():
        raise ArgumentError(
            f"{model.name} is binary, so its words cannot be decoded as {encoding}; convert it to ARPA, and read that"
        )
    if unk is None and isinstance(model, Image):
        lookup = model.lookup(model.unk)
        warn_of_likely_unknown_word(model.name, model.unk, lambda word: lookup.find(word) >= 0)
    elif unk is None and not isinstance(model, Image):
        warn_of_likely_unknown_word(os.fspath(path), model.vocab.unk, model.vocab.__contains__)
    return model


def _streamed(
    path: FilePath,
    vocab: FilePath | Iterable[str | bytes] | None,
    threads: int | None,
    progress: Progress | None,
    limits: Workspace | None,
    **arpa_options: Any,
) -> Trie | Image:
    from pyngram.formats.arpa.reader import read_arpa
    from pyngram.system.inputs import Input
    from pyngram.system.workspace import Workspace

    alone = threads is None and os.path.isfile(path) and os.path.getsize(path) < SMALL_FILE
    work = (limits or Workspace()).later(1 if alone else threads, progress=progress)
    with Input(path, work, large_reads=True) as source:
        if _is_image(source.head):
            return open_image(work.concatenated(source.blocks()).data, source.name, None, vocab)
        return read_arpa(source, work=work, **arpa_options)


def _is_image(head: bytes) -> bool:
    return is_binary(head) or is_kenlm(head)


def open_image(
    data: memoryview, name: str, path: str | None, vocab: FilePath | Iterable[str | bytes] | None = None
) -> Image:
    """`vocab` serves only a file that has no words of its own."""
    if is_kenlm(bytes(data[:HEAD_SIZE])):
        from pyngram.formats.kenlm.image import KenlmImage

        return KenlmImage(data, name, path, vocab)
    return open_binary(data, name, path)
