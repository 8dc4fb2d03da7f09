import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, on_linux

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS = {"decoders.md": ["pyctcdecode", "flashlight", "kaldilm", "pocketsphinx"], "large-corpora.md": ["distributed"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def succeeds(*command):
    shutil.copytree(ROOT / "examples", "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, capture_output=True, errors="replace", env={**os.environ, "PATH": path})
    assert done.returncode == 0, done.stderr


@pages_with("python")
def test_python_blocks(page):
    for module in NEEDS.get(page.name, []):
        pytest.importorskip(module)
    Path("page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    succeeds(sys.executable, "page.py")


@on_linux
@pages_with("sh")
def test_shell_blocks(page):
    script = "".join(block.removeprefix("pip install . && ") for block in blocks(page, "sh") if "pytest" not in block)
    succeeds("bash", "-ec", script.replace(" && ", "\n"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
