"""The flags that several commands share, and what they mean."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any, NoReturn

from pyngram.cli.console import progress
from pyngram.cli.targets import check_targets
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader, tokenised
from pyngram.corpus.tokens import Tokens
from pyngram.formats import opening
from pyngram.formats.saving import LAYOUTS, chosen_layout
from pyngram.model import Model
from pyngram.scoring.forms import Forms
from pyngram.system.basics import UNK, to_bytes
from pyngram.system.outputs import write_lines
from pyngram.system.workspace import Workspace

INPUTS = {
    **dict.fromkeys(["--text", "--tune", "--curve"], "text"),
    **dict.fromkeys(["--vocab", "--model-vocab"], "word list"),
    "--counts": "counts",
    "--model": "model",
}


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def add_threads(parser: ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: all usable cores")


def add_text_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading text")
    group.add_argument("--lowercase", action="store_true", help="put the text in lower case")
    group.add_argument("--chars", action="store_true", help="take each character as a word")
    group.add_argument("--encoding", metavar="E", help="such as gbk, big5, shift-jis or latin-1 (default: UTF-8)")


def add_model_input(parser: ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument("model", metavar="MODEL", nargs=nargs, help="ARPA (also compressed) or binary; - is stdin")
    parser.add_argument("--unk", metavar="WORD", help="the model's unknown word, if not <unk> or <UNK>")
    parser.add_argument("--model-encoding", metavar="E", help="of an ARPA file whose words are not UTF-8")
    add_model_vocab(parser)
    add_threads(parser)


def add_model_vocab(parser: ArgumentParser) -> None:
    parser.add_argument("--model-vocab", metavar="FILE", help="names the words of a KenLM file built without them")


def add_model_output(parser: ArgumentParser, required: bool = True) -> None:
    group = parser.add_argument_group("writing the model")
    group.add_argument(
        "--output", metavar="FILE", required=required, help="binary if it ends in .bin, else ARPA (.gz, .bz2, .xz, -)"
    )
    group.add_argument("--layout", choices=LAYOUTS, help="of a binary (default: hashed, the fastest)")
    group.add_argument("--bits", type=int, metavar="N", help="quantise the compact layout's values")


def add_write_vocab(parser: ArgumentParser) -> None:
    parser.add_argument("--write-vocab", metavar="FILE", help="also write the words, in the order of their ids")


def text_options(options: Namespace) -> dict[str, Any]:
    return {"lowercase": options.lowercase, "chars": options.chars, "encoding": options.encoding}


def text_rules(options: Namespace) -> TextRules:
    return TextRules(unk=UNK if options.unk is None else options.unk, **text_options(options))


def workspace(options: Namespace) -> Workspace:
    return Workspace(options.threads, getattr(options, "memory", None), getattr(options, "temp_dir", None), progress())


def held_out(path: str, options: Namespace, work: Workspace) -> list[Tokens]:
    return list(tokenised(TextReader(path, text_rules(options), work), work))


def read_model(options: Namespace, path: str | None = None) -> Model:
    """Unlike load(), it builds an ARPA file's scoring tables only if they are used."""
    source = opening.read_model(
        path or options.model,
        encoding=options.model_encoding,
        unk=options.unk,
        vocab=options.model_vocab,
        threads=options.threads,
        progress=progress(),
    )
    model = Model(Forms(source, options.threads, options.unk))
    if options.unk is not None and path is None:
        model.vocab.index(options.unk)
    return model


def check_output(options: Namespace) -> None:
    given = {f"--{name.replace('_', '-')}": value for name, value in vars(options).items()}
    if writes_model := "--layout" in given:
        chosen_layout(options.output, options.layout, options.bits)
    check_targets(given, INPUTS, {"--output": "model" if writes_model else "counts", "--write-vocab": "word list"})


def write_model(model: Model, options: Namespace) -> list[str]:
    """Returns what there is to report."""
    model.save(options.output, layout=options.layout, bits=options.bits, threads=options.threads, progress=progress())
    if options.bits is None:
        return []
    error = opening.read_model(options.output).history[-1]["largest_error"]
    return [f"quantised to {options.bits} bits; the largest error is {error:.4g} (log10)"]


def write_vocab(vocab: Iterable[str], options: Namespace) -> None:
    if options.write_vocab:
        write_lines(options.write_vocab, map(to_bytes, vocab))
