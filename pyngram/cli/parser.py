"""The tree of commands."""

import argparse
from collections.abc import Callable

from pyngram._version import VERSION
from pyngram.cli import editing, inspecting, scoring, shims, training
from pyngram.cli.dropins import DROP_INS
from pyngram.cli.options import Parser

COMMANDS: dict[str, Callable[[argparse.ArgumentParser], None]] = {
    "train": training.add_train,
    "count": training.add_count,
    "compare": training.add_compare,
    "score": scoring.add_score,
    "ppl": scoring.add_ppl,
    "generate": scoring.add_generate,
    "serve": scoring.add_serve,
    "convert": editing.add_convert,
    "prune": editing.add_prune,
    "mix": editing.add_mix,
    "info": inspecting.add_info,
    "check": inspecting.add_check,
    "shims": shims.add_shims,
}


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="pyngram",
        description="N-gram language models for speech recognition. All scores are log10.",
        epilog="example: pyngram train corpus.txt --order 5 --output lm.bin && pyngram ppl lm.bin test.txt",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pyngram {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, add_arguments in COMMANDS.items():
        summary = add_arguments.__doc__ or ""
        add_arguments(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    for name, summary in DROP_INS.items():
        commands.add_parser(name, help=summary)
    return parser
