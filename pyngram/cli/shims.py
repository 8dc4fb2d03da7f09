"""shims: executables that bear the names of the tools that pyngram stands in for, and a module named kenlm."""

import os
import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from pyngram.cli.dropins import DROP_INS
from pyngram.errors import ArgumentError, warn
from pyngram.system.outputs import output

MARK = "written by pyngram shims"
LARGEST = 1 << 20  # bytes; no shim is larger
KENLM_MODULE = f"# {MARK}\nfrom pyngram.compat.kenlm import *\n"
# Recipes need these five. The others may be real tools that someone has put beside them.
ESSENTIAL = ("ngram-count", "ngram", "compute-best-mix", "change-lm-vocab", "lmplz")


def add_shims(parser: ArgumentParser) -> None:
    """Put SRILM's and KenLM's commands in a folder, for a recipe's PATH, and a kenlm.py, for its PYTHONPATH."""
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if need be")
    parser.set_defaults(run=_shims)


def _write_command(name: str, path: Path) -> None:
    # Unlike -m, this cannot pick up a folder called pyngram from the recipe's working directory.
    code = "import sys; sys.path[:] = filter(None, sys.path); from pyngram.cli import main; "
    code += f"sys.exit(main(['{name}', *sys.argv[1:]]))"
    if sys.platform == "win32":
        # An .exe, as pip makes them: neither subprocess nor Git Bash finds a .cmd by its bare name.
        from distlib.scripts import ScriptMaker

        maker = ScriptMaker(None, str(path.parent))
        maker.clobber, maker.variants, maker.script_template = True, {""}, f"# {MARK}\n{code}\n"
        maker.make(f"{name} = pyngram.cli:main")
    else:
        with output(path) as file:
            file.write(os.fsencode(f'#!/bin/sh\n# {MARK}\nexec {shlex.quote(sys.executable)} -c "{code}" "$@"\n'))
        path.chmod(0o755)


def _is_foreign(path: Path) -> bool:
    is_ours = path.is_file() and path.stat().st_size < LARGEST and MARK.encode() in path.read_bytes()
    return os.path.lexists(path) and not is_ours


def _shims(options: Namespace) -> None:
    paths = {name: options.folder / (name + ".exe" * (sys.platform == "win32")) for name in DROP_INS}
    paths["kenlm"] = options.folder / "kenlm.py"
    for name in ESSENTIAL:
        if _is_foreign(paths[name]):
            raise ArgumentError(f"{paths[name]} exists and is not one of pyngram's shims; choose another folder")
    options.folder.mkdir(parents=True, exist_ok=True)
    for name, path in paths.items():
        if _is_foreign(path):
            warn(f"{path} is not one of pyngram's shims, and is left as it is")
        elif name in DROP_INS:
            _write_command(name, path)
        else:
            with output(path) as file:
                file.write(KENLM_MODULE.encode())
