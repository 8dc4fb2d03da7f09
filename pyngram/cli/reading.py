"""The flags that say how files are read."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from typing import Any

from pyngram.corpus.rules import FORMATS
from pyngram.corpus.source import LAYOUT, Corpus

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "none": "\n", "space": " ", "comma": ",", "semicolon": ";", "bar": "|"}
ANSWERS = {"yes": True, "true": True, "no": False, "false": False}


def _field(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _delimiter(text: str) -> str:
    return DELIMITER_NAMES.get(text, text)


def add_text_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading text")
    group.add_argument("--format", choices=FORMATS, help="kaldi has an id before each sentence (default: detected)")
    group.add_argument("--field", type=_field, metavar="NAME|N", help="the one with the text; N counts from 1")
    group.add_argument("--weight-field", type=_field, metavar="NAME|N", help="how often each text counts")
    group.add_argument("--delimiter", type=_delimiter, metavar="D", help="of a table: a character, tab, or none")
    group.add_argument("--header", action=BooleanOptionalAction, help="whether a table's first row has names")
    group.add_argument("--quoting", action=BooleanOptionalAction, help="whether a table's cells may be quoted")
    group.add_argument("--lowercase", action="store_true", help="put the text in lower case")
    group.add_argument("--turkic", action="store_true", help="the same, with Turkish dotted and dotless i")
    group.add_argument("--chars", action="store_true", help="take each character as a word")
    group.add_argument("--space", metavar="TOKEN", help="put this between words, such as | with --chars")
    group.add_argument(
        "--tokenizer", metavar="FILE", help="cut the text into the ids of a tokenizer.json or SentencePiece model"
    )
    group.add_argument("--no-markers", action="store_true", help="add no <s> and </s>")
    group.add_argument("--encoding", metavar="E", help="such as gbk, big5, shift-jis or latin-1 (default: UTF-8)")


def text_options(options: Namespace) -> dict[str, Any]:
    lowercase = "turkic" if options.turkic else options.lowercase
    return {"lowercase": lowercase, "chars": options.chars, "encoding": options.encoding}


def corpus(source: Any, options: Namespace) -> Corpus:
    """The source, to be read as the flags say."""
    said = {name: getattr(options, name) for name in (*LAYOUT, "space", "tokenizer")} | text_options(options)
    return Corpus(source, markers=not options.no_markers, **said)


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.replace("-field=", "_field=", 1).partition("=")
    if name not in LAYOUT or not value or (name in ("header", "quoting") and value.lower() not in ANSWERS):
        raise ArgumentTypeError(f"expected one of {', '.join(LAYOUT)}, as in header=no or field=2, not {text!r}")
    if name in ("header", "quoting"):
        return name, ANSWERS[value.lower()]
    return name, _delimiter(value) if name == "delimiter" else _field(value) if "field" in name else value


def add_layouts(parser: ArgumentParser, *names: str) -> None:
    """For files beside the text, such as --vocab-as for that of --vocab."""
    for name in names:
        summary = f"how --{name} is laid out, such as header=no or format=text; give it once for each"
        parser.add_argument(f"--{name}-as", type=_setting, action="append", metavar="KEY=VALUE", help=summary)


def laid_out(path: str | None, name: str, options: Namespace) -> Any:
    """The file of the flag with this name, in a Corpus if its layout is given."""
    said = dict(getattr(options, f"{name}_as", None) or ())
    if name == "counts" and not options.text and (options.delimiter, options.header, options.quoting) != (None,) * 3:
        said = {key: getattr(options, key) for key in LAYOUT} | said
    elif name == "counts" and not (options.text or getattr(options, "tune", None) or getattr(options, "dev", None)):
        said = {"field": options.field, "weight_field": options.weight_field} | said
    if path is None or not any(value is not None for value in said.values()):
        return path
    if name in ("tune", "dev"):  # it is still spelt as the text is
        spelling = text_options(options) | {"space": options.space, "markers": not options.no_markers}
        said = spelling | said
    return Corpus(path, **said)
