"""Every platform must write the bytes that version 0.2.0 wrote on x86-64 Linux. tests/stored has their digests."""

import hashlib

import pytest
from helpers import ROOT, saved, zipf_text

import pyngram

TEXT = [line.replace("w1", "é中") for line in zipf_text(3000, 2000)]
MODELS = {
    "default": {},
    "good-turing": {"smoothing": "good-turing", "convention": "srilm"},
    "witten-bell": {"smoothing": "witten-bell", "backoff": True, "min_count": [1, 2], "max_vocab": 500},
}
FILES = {
    "arpa": ("m.arpa", None, None),
    "hashed": ("m.bin", "hashed", None),
    "compact": ("m.bin", "compact", None),
    "compact-6": ("m.bin", "compact", 6),
    "kenlm-probing": ("m.klm", "kenlm-probing", None),
    "kenlm-trie-8": ("m.klm", "kenlm-trie", 8),
}


def digests(name):
    lm = pyngram.train(TEXT, 4, **MODELS[name])
    files = {kind: saved(lm, path, layout=layout, bits=bits) for kind, (path, layout, bits) in FILES.items()}
    files["scores"] = lm.score_batch(TEXT[::-7]).astype("<f8").tobytes()
    return [f"{name}\t{kind}\t{hashlib.sha256(data).hexdigest()}" for kind, data in files.items()]


@pytest.mark.parametrize("name", MODELS)
def test_files_and_scores_have_the_stored_bytes(name):
    stored = (ROOT / "tests/stored/digests.tsv").read_text().splitlines()
    assert digests(name) == [line for line in stored if line.startswith(f"{name}\t")]
