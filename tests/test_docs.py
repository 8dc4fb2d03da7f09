import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, on_linux

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIONAL = ["pyctcdecode", "flashlight", "kaldilm", "pocketsphinx", "distributed", "pandas", "kenlm", "sentencepiece"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def examples(language):
    """Each alone, in a folder of its own, so that none can lean on another."""
    found = {f"{page.stem}-{n}": code for page in PAGES for n, code in enumerate(blocks(page, language), 1)}
    found = {name: code for name, code in found.items() if "pytest" not in code}
    return pytest.mark.parametrize("code", found.values(), ids=list(found))


def succeeds(*command):
    shutil.copytree(ROOT / "examples", "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, capture_output=True, errors="replace", env={**os.environ, "PATH": path})
    assert done.returncode == 0, done.stderr


@examples("python")
def test_python_blocks(code):
    for module in OPTIONAL:
        if re.search(rf"^(import|from) (pyngram.decoders.)?{module}\b", code, re.MULTILINE):
            pytest.importorskip(module)
    Path("example.py").write_text(code, encoding="utf-8")
    succeeds(sys.executable, "example.py")


@on_linux
@examples("sh")
def test_shell_blocks(code):
    succeeds("bash", "-ec", code.removeprefix("pip install . && ").replace(" && ", "\n"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
