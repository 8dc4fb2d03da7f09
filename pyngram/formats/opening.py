"""Telling a model file's format from its content. A binary file opens without importing NumPy."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from pyngram.errors import ArgumentError
from pyngram.formats.binary.container import is_binary, open_binary
from pyngram.formats.image import Image
from pyngram.system.basics import FilePath, Progress
from pyngram.system.mapping import copied, mapped

if TYPE_CHECKING:
    from collections.abc import Iterable

    from pyngram.trie.columns import Trie

SMALL_FILE = 1 << 23  # bytes; below this, starting threads costs more than they save


def read_model(
    path: FilePath,
    *,
    encoding: str | None = None,
    unk: str | None = None,
    vocab: FilePath | Iterable[str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Trie | Image:
    """A binary file is mapped. One that is compressed, or comes through a pipe, is read whole."""
    if (data := mapped(path, is_binary)) is not None:
        return _checked(open_image(data, os.fspath(path), os.path.abspath(path)), encoding)
    from pyngram.formats.arpa.reader import read_arpa
    from pyngram.system.inputs import Input
    from pyngram.system.workspace import Workspace

    alone = threads is None and os.path.isfile(path) and os.path.getsize(path) < SMALL_FILE
    work = Workspace(1 if alone else threads, progress=progress)
    with Input(path, work, large_reads=True) as source:
        if is_binary(source.head):
            return _checked(open_image(copied(source.blocks()), source.name, None), encoding)
        return read_arpa(source, encoding, unk, work)


def open_image(data: memoryview, name: str, path: str | None) -> Image:
    return open_binary(data, name, path)


def _checked(image: Image, encoding: str | None) -> Image:
    if encoding not in (None, "bytes") and image.words().first_not_utf8():
        raise ArgumentError(
            f"{image.name} is binary, so its words cannot be decoded as {encoding}; convert it to ARPA, and read that"
        )
    return image
