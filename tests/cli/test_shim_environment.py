"""A shim behaves as a compiled tool does, whatever Python settings the recipe has."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import SAMPLE, run, write


@pytest.mark.parametrize("name", ["PYTHONPATH", "PYTHONHOME"])
def test_a_recipes_own_python_does_not_reach_the_commands(name):
    run("shims", "shims")
    Path("lib").mkdir()
    for module in ("token", "copy", "logging", "numpy"):
        write(f"lib/{module}.py", "raise SystemExit('the recipe has a module of this name')")
    arguments, text = ["-o", "2", "--discount_fallback"], SAMPLE.read_bytes()
    environment = {**os.environ, name: os.path.abspath("lib")}
    done = subprocess.run([Path("shims/lmplz").resolve(), *arguments], input=text, env=environment, capture_output=True)
    assert done.stdout == run("lmplz", *arguments, stdin=text).stdout != b"", done.stderr


def test_kenlm_says_what_to_install_in_a_python_without_pyngram():
    run("shims", "shims")
    code = "import sys; sys.path[0] = 'shims'; import kenlm"
    done = subprocess.run([sys.executable, "-E", "-S", "-c", code], capture_output=True, text=True)
    assert "install pyngram-lm for" in done.stderr
