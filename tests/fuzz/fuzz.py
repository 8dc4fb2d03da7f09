"""fuzz.py arpa|counts|text|binary|kenlm FOLDER [libFuzzer flags]. docs/architecture.md says how to build for it."""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pyngram"]):
    import targets

    from pyngram import *  # noqa: F403

name, corpus, *flags = sys.argv[1:]
Path(corpus).mkdir(parents=True, exist_ok=True)
with tempfile.TemporaryDirectory() as scratch:
    for number, seed in enumerate(targets.seeds(name, Path(scratch))):
        Path(corpus, f"seed{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], corpus, *flags], lambda data: targets.run(name, data, Path(scratch)))
    atheris.Fuzz()
