"""What users give as a text."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from pyngram.corpus.lines import codec_name
from pyngram.corpus.rules import FORMATS, Layout, TextRules
from pyngram.corpus.tokenizer import as_tokenizer
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, FilePath, to_bytes, whole_number

Sentence: TypeAlias = str | bytes | Sequence[str] | Sequence[int] | Array

LAYOUT = ("encoding", "format", "field", "weight_field", "delimiter", "header", "quoting")
SPELLING = ("lowercase", "chars", "space", "tokenizer")


@dataclass(frozen=True, eq=False)
class Corpus:
    """A text and how to read it. It is accepted wherever a text is, and nothing is read until then.

    `source` is a file, a folder, a dataframe or data set, or an iterable of sentences, dicts or paths.
    `format` is text, kaldi (an id before each sentence), jsonl, json, csv, tsv, parquet, srt, vtt, stm, ctm or trn.
    That, and a table's `delimiter`, `header` and `quoting`, are told from the file unless they are given.
    `field` holds the text and `weight_field` how often it counts: a name, or a position from 1.
    `lowercase` may be "turkic". `space` is a token to put between words. Without `markers`, no <s> or </s> is added.
    `tokenizer` cuts the text into its token ids: one of Hugging Face or SentencePiece, or the path of its file.

    >>> rows = [{"id": "a", "text": "The cat", "n": 3}]
    >>> pyngram.count(pyngram.Corpus(rows, weight_field="n", lowercase=True))["the cat"]
    3
    """

    source: Any
    format: str | None = None
    field: str | int | None = None
    weight_field: str | int | None = None
    lowercase: bool | str = False
    chars: bool = False
    space: str | None = None
    markers: bool = True
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    quoting: bool | None = None
    tokenizer: Any = None

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise ArgumentError(f"unknown format {self.format!r}; there are {', '.join(FORMATS)}")
        for field in (self.field, self.weight_field):
            if not isinstance(field, str | None):
                whole_number("a field that is no name", field, 0)
        if self.field is not None and self.format in ("text", "kaldi"):
            raise ArgumentError(f"the format {self.format} has no fields to choose from")
        check_table_options(self.delimiter, self.header, self.quoting)
        if self.format not in (None, "csv", "tsv") and (self.delimiter, self.header, self.quoting) != (None,) * 3:
            raise ArgumentError(f"the format {self.format} is no table, so it has no delimiter, header or quoting")
        if self.format in FORMATS[-5:] and (self.field, self.weight_field) != (None, None):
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


def check_table_options(delimiter: object, header: object, quoting: object) -> None:
    if delimiter is not None and not (
        isinstance(delimiter, str) and re.fullmatch(r'[^"\r\0\x80-\U0010ffff]', delimiter)
    ):
        raise ArgumentError(f"a delimiter is one ASCII character, and no quotation mark, not {delimiter!r}")
    for name, value in (("header", header), ("quoting", quoting)):
        if value is not None and not isinstance(value, bool):  # to pandas and csv, 0 means something else
            raise ArgumentError(f"{name} is True, False, or None to detect it, not {value!r}")


def unwrapped(text: Any, rules: TextRules) -> tuple[Any, TextRules]:
    """The source itself, and the rules together with what a Corpus says."""
    while isinstance(text, Corpus):
        said = {name: getattr(text, name) for name in LAYOUT + SPELLING if getattr(text, name) is not None}
        if said.keys() & LAYOUT[1:]:
            said["like"] = None
        said["lowercase"] = (
            rules.spelling.lowercase if rules.spelling.is_turkic else text.lowercase or rules.spelling.lowercase
        )
        said["chars"] = rules.spelling.chars or bool(text.chars)
        rules, text = (
            rules.changed(**said, **({} if text.markers else {"add_bos": False, "add_eos": False})),
            text.source,
        )
    return text, rules


def wrapped(source: Any, rules: TextRules) -> Corpus:
    """The reverse of `unwrapped`."""
    options = vars(rules.layout) | vars(rules.spelling)
    return Corpus(source, markers=rules.markers.add_bos, **{name: options[name] for name in LAYOUT + SPELLING})


def side_file(source: Any, rules: TextRules, flag: str) -> tuple[Any, TextRules]:
    """A list that comes beside a text shares its encoding and spelling. A Corpus around it gives its layout."""
    return unwrapped(source, rules.changed(**vars(Layout(rules.layout.encoding, flag=flag))))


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
