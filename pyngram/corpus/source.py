"""What users give as a text."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

from pyngram.corpus.lines import codec_name
from pyngram.corpus.rules import FORMATS, TextRules
from pyngram.corpus.tokenizer import as_tokenizer
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, FilePath, to_bytes, whole_number

Sentence: TypeAlias = str | bytes | Sequence[str] | Sequence[int] | Array


@dataclass(frozen=True, eq=False)
class Corpus:
    """A text and how to read it. It is accepted wherever a text is, and nothing is read until then.

    `source` is a file, a folder, a dataframe or data set, or an iterable of sentences, dicts or paths.
    `format` is text, kaldi (an id before each sentence), jsonl, csv or tsv; by default it is told from the file.
    `field` holds the text and `weight_field` how often it counts: a name, or a position from 1.
    `space` is a token to put between words. Without `markers`, no <s> or </s> is added.
    `tokenizer` cuts the text into its token ids: one of Hugging Face or SentencePiece, or the path of its file.

    >>> rows = [{"id": "a", "text": "The cat", "n": 3}]
    >>> pyngram.count(pyngram.Corpus(rows, weight_field="n", lowercase=True))["the cat"]
    3
    """

    source: Any
    format: str | None = None
    field: str | int | None = None
    weight_field: str | int | None = None
    lowercase: bool = False
    chars: bool = False
    space: str | None = None
    markers: bool = True
    encoding: str | None = None
    tokenizer: Any = None

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise ArgumentError(f"unknown format {self.format!r}; there are {', '.join(FORMATS)}")
        for field in (self.field, self.weight_field):
            if not isinstance(field, str | None):
                whole_number("a field that is no name", field, 0)
        if self.field is not None and self.format in ("text", "kaldi"):
            raise ArgumentError(f"the format {self.format} has no fields to choose from")
        space = self.space
        if space is not None and (
            not isinstance(space, str) or to_bytes(space).split() != [to_bytes(space)] or space in (BOS, EOS)
        ):
            raise ArgumentError(f"the space token must be one word, such as | or <space>, not {space!r}")
        codec_name(self.encoding)
        if self.tokenizer is not None:
            object.__setattr__(self, "tokenizer", as_tokenizer(self.tokenizer))

    def __repr__(self) -> str:
        source = repr(self.source) if is_path(self.source) else f"<{type(self.source).__name__}>"
        options = [(field, getattr(self, field.name)) for field in fields(self)[1:]]
        given = [f"{field.name}={value!r}" for field, value in options if value != field.default]
        return f"pyngram.Corpus({', '.join([source, *given])})"


Text: TypeAlias = Corpus | FilePath | Iterable[Sentence | Mapping[str, Any] | os.PathLike[str] | Corpus]


def unwrapped(text: Any, rules: TextRules) -> tuple[Any, TextRules]:
    """The source itself, and the rules together with what a Corpus says."""
    while isinstance(text, Corpus):
        names = ("format", "field", "weight_field", "space", "encoding", "tokenizer")
        rules = replace(
            rules,
            lowercase=rules.lowercase or bool(text.lowercase),
            chars=rules.chars or bool(text.chars),
            add_bos=rules.add_bos and bool(text.markers),
            add_eos=rules.add_eos and bool(text.markers),
            **{name: getattr(text, name) for name in names if getattr(text, name) is not None},
        )
        text = text.source
    return text, rules


def wrapped(source: Any, rules: TextRules) -> Corpus:
    """The reverse of `unwrapped`."""
    layout, spelling = (rules.format, rules.field, rules.weight_field), (rules.lowercase, rules.chars, rules.space)
    return Corpus(source, *layout, *spelling, rules.add_bos, rules.encoding, tokenizer=rules.tokenizer)


def is_path(source: object) -> bool:
    """A lone str names a file, unless it has a line break."""
    if isinstance(source, str):
        return "\n" not in source or os.path.exists(source)
    return isinstance(source, os.PathLike)


def files_in(path: FilePath, above: tuple[str, ...] = ()) -> Iterator[FilePath]:
    """The file itself; or a folder's files at any depth, in sorted order, without hidden ones."""
    if os.fspath(path) == "-" or not os.path.isdir(path):
        yield path
    elif (real := os.path.realpath(path)) not in above:  # a link may lead back up
        for name in sorted(os.listdir(path)):
            if not name.startswith("."):
                yield from files_in(os.path.join(path, name), (*above, real))
