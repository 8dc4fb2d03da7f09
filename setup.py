"""Builds each src_c/*/NAME.pyx into pyngram._core.NAME. The metadata is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("src_c")
FOLDERS = sorted(folder.as_posix() for folder in SOURCES.iterdir() if folder.is_dir())
HEADER = "pyngram/include/pyngram.h"  # for C programs; the modules share its probes
# No fused multiply-add, so that every CPU rounds alike.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
    "embedsignature": True,
    "embedsignature.format": "clinic",
    "freethreading_compatible": True,  # docs/platforms.md says what that asks of a module
}

extensions = [
    Extension(
        f"pyngram._core.{source.stem}",
        [source.as_posix()],
        include_dirs=[*FOLDERS, os.path.dirname(HEADER)],
        depends=[HEADER, *sorted(header.as_posix() for header in SOURCES.glob("*/*.h"))],
        extra_compile_args=FLAGS + os.environ.get("PYNGRAM_CFLAGS", "").split(),
    )
    for source in sorted(SOURCES.glob("*/*.pyx"))
]

setup(
    ext_modules=cythonize(extensions, build_dir="build", include_path=FOLDERS, compiler_directives=DIRECTIVES),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
