"""A script that opens a binary and scores must not wait for imports that it does not need."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import pyngram
from pyngram.formats.binary.container import _from_json
from pyngram.formats.kenlm.header import Header

SLOW = {"numpy", "typing", "re", "json", "contextlib", "dataclasses", "importlib", "warnings", "threading"}


@pytest.mark.parametrize("layout", ["hashed", "compact", "kenlm-probing", "kenlm-trie"])
def test_scoring_imports_nothing_slow(lm, layout):
    lm.save("m.bin", layout=layout)
    code = "import sys, pyngram; print(pyngram.load('m.bin').score('turn on'), *sys.modules)"
    environment = {**os.environ, "PYTHONPATH": str(Path(pyngram.__file__).parent.parent)}
    printed = subprocess.check_output([sys.executable, "-S", "-c", code], env=environment, text=True).split()
    assert float(printed[0]) == pytest.approx(lm.score("turn on"))
    assert SLOW.intersection(printed) == set()


def test_the_quick_records_are_named_tuples():
    header = Header((3, 2), layout=2)
    assert header == ((3, 2), 2, True, 1.5, 0, 0, 0) and header.is_trie and not header._replace(layout=0).is_trie
    assert pickle.loads(pickle.dumps(header)).counts == (3, 2)


def test_the_quick_way_to_json_agrees_with_the_usual_one():
    assert _from_json(rb'{"a":[1,-2.5e1,Infinity,null,"\u00e9\udcff"]}') == {"a": [1, -25, 1e999, None, "é\udcff"]}
    assert _from_json(' ["é"] '.encode()) == ["é"]
    for text in (b"", b'{"a":}', b"[1]]"):
        with pytest.raises(ValueError, match="char"):
            _from_json(text)
