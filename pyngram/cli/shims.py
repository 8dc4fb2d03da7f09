"""shims: executables that bear the names of the tools that pyngram stands in for, and a module named kenlm."""

import os
import shlex
import sys
from argparse import ArgumentParser, Namespace
from importlib.util import find_spec
from pathlib import Path

from pyngram.cli.dropins import DROP_INS
from pyngram.errors import ArgumentError, warn
from pyngram.system.outputs import output

MARK = "written by pyngram shims"
LARGEST = 1 << 20  # bytes; no shim is larger
KENLM_MODULE = f"""# {MARK}
import importlib.util
import sys

if importlib.util.find_spec("pyngram") is None:
    raise ImportError(
        "%s stands in for kenlm, and needs pyngram: install pyngram-lm for %s, or take its folder off PYTHONPATH"
        % (__file__, sys.executable)
    )
from pyngram.compat.kenlm import *
"""
PACKAGES = ("pyngram", "numpy", "tqdm", "isal", "backports")  # that the commands import
# Recipes need these five. The others may be real tools that someone has put beside them.
ESSENTIAL = ("ngram-count", "ngram", "compute-best-mix", "change-lm-vocab", "lmplz")


def add_shims(parser: ArgumentParser) -> None:
    """Put SRILM's and KenLM's commands in a folder, for a recipe's PATH, and a kenlm.py, for its PYTHONPATH."""
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if need be")
    parser.set_defaults(run=_shims)


def _folders_needed() -> list[str]:
    """A shim ignores the recipe's PYTHONPATH, as a compiled tool would. These parts of ours it cannot do without."""
    listed = [os.path.abspath(folder) for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep) if folder]
    places = [place for spec in map(find_spec, PACKAGES) if spec for place in spec.submodule_search_locations or ()]
    homes = {os.path.dirname(os.path.abspath(place)) for place in places}
    return [folder for folder in listed if folder in homes]


def _write_command(name: str, path: Path) -> None:
    # Unlike -m, this cannot pick up a folder called pyngram from the recipe's working directory.
    code = f"import sys; sys.path[:] = filter(None, {_folders_needed()!a} + sys.path); "
    code += f"from pyngram.cli import main; sys.exit(main(['{name}', *sys.argv[1:]]))"
    if sys.platform == "win32":
        # An .exe, as pip makes them: neither subprocess nor Git Bash finds a .cmd by its bare name.
        from distlib.scripts import ScriptMaker

        maker = ScriptMaker(None, str(path.parent))
        maker.clobber, maker.variants, maker.script_template = True, {""}, f"# {MARK}\n{code}\n"
        maker.make(f"{name} = pyngram.cli:main", {"interpreter_args": ["-E"]})
    else:
        with output(path) as file:
            command = shlex.join([sys.executable, "-E", "-c", code])
            file.write(os.fsencode(f'#!/bin/sh\n# {MARK}\nexec {command} "$@"\n'))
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
