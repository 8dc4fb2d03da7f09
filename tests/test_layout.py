"""What the linters cannot check of the package's shape."""

import ast

from helpers import ROOT

PACKAGE = ROOT / "pyngram"


def test_few_modules_lie_loose_and_every_folder_says_what_it_is_for():
    assert len(list(PACKAGE.glob("*.py"))) <= 12
    assert [path for path in PACKAGE.rglob("__init__.py") if not ast.get_docstring(ast.parse(path.read_bytes()))] == []


def test_no_underscore_name_is_imported_from_another_file():
    imported = [
        (path.name, alias.name)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    ]
    assert len(imported) > 100
    assert [pair for pair in imported if pair[1].startswith("_")] == []
