"""How a text is read: how its file is laid out, how its words are spelt, and what its markers do."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from pyngram.corpus.lines import BYTES, VERBATIM
from pyngram.corpus.spelling import Spelling
from pyngram.system.basics import UNK

FORMATS = ("text", "kaldi", "jsonl", "json", "csv", "tsv", "parquet", "srt", "vtt", "stm", "ctm", "trn")


@dataclass(frozen=True)
class Layout:
    """What the user has said of a file. Each part that is None is guessed."""

    encoding: str | None = None
    format: str | None = None
    field: str | int | None = None
    weight_field: str | int | None = None
    delimiter: str | None = None
    header: bool | None = None
    quoting: bool | None = None

    like: "Layout | None" = None  # of a held-out text: the training text's, which holds where this text shows it
    flag: str | None = None  # such as --vocab-as, if the file is not the one that the plain flags describe

    @property
    def verbatim(self) -> bool:
        """The drop-ins take a file's bytes as their originals do: nothing is guessed or suspected."""
        return self.encoding == VERBATIM

    @property
    def has_columns(self) -> bool:
        told = self.field, self.delimiter, self.header, self.quoting
        return self.format in ("csv", "tsv") or told != (None,) * 4 or self.weight_field not in (None, 1)

    def advice(self, name: str, value: str | int | bool) -> str:
        """How to say this of the file, to a command and in Python."""
        shown = {"\t": "tab", "\n": "none"}.get(str(value), f"'{value}'" if value in (";", "|") else value)
        in_python = f"{name}={value if str(value).isupper() else repr(value)}"
        if self.flag:
            return f"{self.flag} {name}={('no', 'yes')[value] if isinstance(value, bool) else shown} ({in_python})"
        flag = f"--{'no-' * (not value)}{name}" if isinstance(value, bool) else f"--{name.replace('_', '-')} {shown}"
        return f"{flag} ({in_python})"


@dataclass(frozen=True)
class Markers:
    """Where sentences begin and end, and what becomes of <s>, </s> and <unk> in the text."""

    add_bos: bool = True  # to a sentence that lacks it
    add_eos: bool = True

    # The ways of lmplz.
    keep_blank_lines: bool = False
    open_last_line: bool = False  # a last line with no line feed gets no </s>
    splitting: Literal["whitespace", "lmplz"] = "whitespace"  # lmplz keeps form feeds and vertical tabs in words
    symbols: Literal["markers", "refuse", "skip"] = "markers"  # the last two cover <unk> too


class TextRules:
    """The three parts, which travel with a text. Each option is given by its own name, and goes to its part."""

    def __init__(
        self,
        encoding: str | None = None,
        lowercase: bool | str = False,
        chars: bool = False,
        unk: str = UNK,
        **more: Any,
    ) -> None:
        def taken(part: Any) -> dict[str, Any]:
            return {field.name: more.pop(field.name) for field in fields(part) if field.name in more}

        self.layout = Layout(encoding, **taken(Layout))
        self.spelling = Spelling(lowercase, chars, unk, **taken(Spelling))
        self.markers = Markers(**more)

    def changed(self, **options: Any) -> "TextRules":
        return TextRules(**{**vars(self.layout), **vars(self.spelling), **vars(self.markers), **options})

    def for_held_out(self, flag: str) -> "TextRules":
        """For a text that comes beside this one with no layout of its own."""
        return self.changed(**vars(Layout(self.layout.encoding, like=self.layout, flag=flag)))

    @property
    def unk(self) -> str:
        return self.spelling.unk

    def folded(self, data: bytes) -> bytes:
        return self.spelling.folded(data, self.layout.encoding not in (BYTES, VERBATIM))
