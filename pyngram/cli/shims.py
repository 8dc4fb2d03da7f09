"""shims: executables that bear the names of the tools that pyngram stands in for."""

import os
import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from pyngram.cli.dropins import DROP_INS
from pyngram.errors import ArgumentError
from pyngram.system.outputs import output

MARK = b"written by pyngram shims"


def add_shims(parser: ArgumentParser) -> None:
    """Put ngram-count, ngram, compute-best-mix, change-lm-vocab and lmplz in a folder, for a recipe's PATH."""
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if need be")
    parser.set_defaults(run=_shims)


def _script(name: str) -> bytes:
    # Unlike -m, this cannot pick up a folder called pyngram from the recipe's working directory.
    code = "import sys; sys.path[:] = filter(None, sys.path); from pyngram.cli import main; sys.exit(main())"
    if sys.platform == "win32":
        return os.fsencode(f'@rem {MARK.decode()}\r\n@"{sys.executable}" -c "{code}" {name} %*\r\n')
    else:
        return os.fsencode(
            f'#!/bin/sh\n# {MARK.decode()}\nexec {shlex.quote(sys.executable)} -c "{code}" {name} "$@"\n'
        )


def _shims(options: Namespace) -> None:
    paths = {name: options.folder / (name + ".cmd" * (sys.platform == "win32")) for name in DROP_INS}
    for path in paths.values():
        if os.path.lexists(path) and not (path.is_file() and MARK in path.read_bytes()[:100]):
            raise ArgumentError(f"{path} exists and is not one of pyngram's shims; choose another folder")
    options.folder.mkdir(parents=True, exist_ok=True)
    for name, path in paths.items():
        with output(path) as file:
            file.write(_script(name))
        path.chmod(0o755)
