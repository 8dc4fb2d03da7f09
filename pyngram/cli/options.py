"""The flags that several commands share, and what they mean."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import NoReturn

from pyngram.cli.console import progress
from pyngram.cli.reading import add_text_options as add_text_options
from pyngram.cli.reading import corpus as corpus
from pyngram.cli.reading import laid_out
from pyngram.cli.targets import check_targets
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader, tokenised, tokens_to_fit
from pyngram.corpus.source import files_in, unwrapped
from pyngram.corpus.tokens import Tokens
from pyngram.errors import warn
from pyngram.formats import opening
from pyngram.formats.saving import GRAPH_LAYOUTS, LAYOUTS, NEMO, chosen_layout
from pyngram.model import Model, forms_of, given_up
from pyngram.scoring.forms import Forms
from pyngram.system.basics import UNK, to_bytes
from pyngram.system.outputs import write_lines
from pyngram.system.workspace import Workspace

INPUTS = {
    **dict.fromkeys(["--text", "--tune", "--curve"], "text"),
    **dict.fromkeys(["--vocab", "--model-vocab", "--boost"], "word list"),
    "--counts": "counts",
    "--tokenizer": "tokenizer",
    "--model": "model",
    "--symbols": "symbol table",
}


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def add_limits(parser: ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: all usable cores")
    parser.add_argument("--memory", metavar="SIZE", help="such as 2G; the rest goes to temporary files")
    parser.add_argument("--temp-dir", metavar="DIR", help="where those go")


def add_model_input(parser: ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument("model", metavar="MODEL", nargs=nargs, help="ARPA (also compressed) or binary; - is stdin")
    parser.add_argument("--unk", metavar="WORD", help="the model's unknown word, if not <unk> or <UNK>")
    parser.add_argument("--model-encoding", metavar="E", help="of an ARPA file whose words are not UTF-8")
    add_model_vocab(parser)
    add_limits(parser)


def add_model_vocab(parser: ArgumentParser) -> None:
    parser.add_argument("--model-vocab", metavar="FILE", help="names the words of a KenLM file built without them")


def add_model_output(parser: ArgumentParser, required: bool = True) -> None:
    group = parser.add_argument_group("writing the model")
    group.add_argument(
        "--output",
        metavar="FILE",
        required=required,
        help="binary if it ends in .bin, else ARPA (.gz, .zst, .bz2, .xz, -)",
    )
    group.add_argument(
        "--layout",
        choices=[*LAYOUTS, *GRAPH_LAYOUTS, NEMO],
        help="of a binary (default: hashed, the fastest); the kenlm ones write KenLM's format under any name; "
        "fst, fst-text and carpa are graphs for Kaldi and its like; nemo is NeMo's ARPA file",
    )
    group.add_argument("--bits", type=int, metavar="N", help="quantise the compact or kenlm-trie layout")
    group.add_argument(
        "--symbols",
        metavar="FILE",
        help="numbers a graph's words: a words.txt, a tokens.txt or an FST (default: write OUTPUT.words.txt)",
    )


def add_write_vocab(parser: ArgumentParser) -> None:
    parser.add_argument("--write-vocab", metavar="FILE", help="also write the words, in the order of their ids")


def text_rules(options: Namespace) -> TextRules:
    return unwrapped(corpus(None, options), TextRules(unk=UNK if options.unk is None else options.unk))[1]


def workspace(options: Namespace) -> Workspace:
    """All the workspaces of a command share one budget."""
    if "limits" not in options:
        options.limits = Workspace(options.threads, options.memory, options.temp_dir)
    limits: Workspace = options.limits
    return limits.later(progress=progress())


def held_out(path: str, options: Namespace, work: Workspace, *, beside_text: bool = False) -> list[Tokens]:
    """With `beside_text` it is for fitting, and the flags were given for the training text."""
    rules = text_rules(options).for_held_out("--dev-as") if beside_text else text_rules(options)
    reader = TextReader(laid_out(path, "dev", options), rules, work)
    return tokens_to_fit(reader, work) if beside_text else list(tokenised(reader, work))


def read_model(options: Namespace, path: str | None = None) -> Model:
    """Unlike load(), it builds an ARPA file's scoring tables only if they are used."""
    source = opening.read_model(
        path or options.model,
        encoding=options.model_encoding,
        unk=options.unk,
        vocab=options.model_vocab,
        threads=options.threads,
        progress=progress(),
        limits=workspace(options),
    )
    model = Model(Forms(source, options.threads, options.unk, workspace(options)))
    names = path or options.model, getattr(options, "output", None) or ""
    if all(name.endswith(".bin") for name in names) and forms_of(model).kenlm_layout and not options.layout:
        warn(f"{names[0]} is in KenLM's format, but {names[1]} will be in pyngram's own; --layout chooses")
    if options.unk is not None and path is None:
        model.vocab.index(options.unk)
    return model


def check_output(options: Namespace) -> None:
    given = {f"--{name.replace('_', '-')}": value for name, value in vars(options).items()}
    for flag in ("--text", "--counts"):  # a model written into a folder of texts would be read as one
        if isinstance(given.get(flag), list):
            given[flag] = [os.fspath(file) for path in given[flag] for file in files_in(path)]
    if writes_model := "--layout" in given:
        chosen_layout(options.output, options.layout, options.bits, options.symbols)
        if options.symbols not in (None, "-"):
            os.stat(options.symbols)  # now, rather than after the long work
    check_targets(given, INPUTS, {"--output": "model" if writes_model else "counts", "--write-vocab": "word list"})


def write_model(model: Model, options: Namespace) -> list[str]:
    """Returns what there is to report."""
    form = {"layout": options.layout, "bits": options.bits, "symbols": options.symbols}
    given_up(model).save(options.output, **form, threads=options.threads, progress=progress())
    if options.layout in GRAPH_LAYOUTS and options.symbols is None:
        from pyngram.formats.graphs.writer import table_beside

        return [f"wrote the graph's symbol table to {table_beside(options.output)}"]
    if options.bits is None:
        return []
    if options.layout == "kenlm-trie":  # its file keeps no history
        return [f"quantised to {options.bits} bits, as KenLM does"]
    error = opening.read_model(options.output).history[-1]["largest_error"]
    return [f"quantised to {options.bits} bits; the largest error is {error:.4g} (log10)"]


def write_vocab(vocab: Iterable[str], options: Namespace) -> None:
    if options.write_vocab:
        write_lines(options.write_vocab, map(to_bytes, vocab))
