"""A pickle names a KenLM file, which has no checksum of its own."""

import os
import pickle
import time

import pytest
from helpers import write, zipf_text

import pyngram
from pyngram.system import checksums


@pytest.mark.parametrize("layout", ["kenlm-probing", "kenlm-trie"])
@pytest.mark.parametrize("settled", [0, 1000])
def test_a_change_anywhere_in_the_file_is_noticed(layout, settled, monkeypatch):
    monkeypatch.setattr(checksums, "SETTLED", settled)
    pyngram.train(zipf_text(4000, 2000), 3).save("m.klm", layout=layout)
    with open("m.klm", "rb") as file:
        data = file.read()
    assert len(data) > 4 * 16 * 4096  # most of it lies between the samples that opening reads
    with pyngram.load("m.klm") as lm:
        pickled, score = pickle.dumps(lm), lm.score("w1 w2")
    with pickle.loads(pickled) as again:
        assert again.score("w1 w2") == score
    status = os.stat("m.klm")
    for at in [*range(len(data) // 2, len(data) * 3 // 4, 4999), len(data) - 2]:
        time.sleep(0.02 * (not settled))  # a clock tick, which a file that counts as settled has had
        write("m.klm", data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :])
        os.utime("m.klm", ns=(status.st_atime_ns, status.st_mtime_ns))
        with pytest.raises(pyngram.FormatError, match="has changed"):
            pickle.loads(pickled)
