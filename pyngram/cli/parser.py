"""The tree of commands."""

import argparse
from importlib import import_module
from typing import Any

from pyngram._version import VERSION
from pyngram.cli.dropins import DROP_INS
from pyngram.cli.options import Parser

COMMANDS = {  # the module that has each one's add_NAME(parser)
    **dict.fromkeys(["train", "count", "compare"], "training"),
    **dict.fromkeys(["score", "ppl", "generate", "serve"], "scoring"),
    **dict.fromkeys(["convert", "prune", "mix"], "editing"),
    **dict.fromkeys(["info", "check"], "inspecting"),
    "explain": "explaining",
    "shims": "shims",
}


class _Command(Parser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A command refuses unknown flags itself, so that the error points to its own help."""
        options, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return options, unknown


def build_parser(first_argument: str | None) -> argparse.ArgumentParser:
    """If that is a command, the others are not even imported."""
    parser = Parser(
        prog="pyngram",
        description="N-gram language models for speech recognition. All scores are log10.",
        epilog="example: pyngram train corpus.txt --order 5 --output lm.bin && pyngram ppl lm.bin test.txt",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pyngram {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, parser_class=_Command)
    for name in [first_argument] if first_argument in COMMANDS else COMMANDS:
        add_arguments = getattr(import_module(f"pyngram.cli.{COMMANDS[name]}"), f"add_{name}")
        summary = add_arguments.__doc__ or ""
        add_arguments(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    for name, summary in DROP_INS.items():
        commands.add_parser(name, help=summary)
    return parser
