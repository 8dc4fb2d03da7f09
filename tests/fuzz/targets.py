"""One function for each parser. Any exception but pyngram's own is a bug, and so is any sanitizer report."""

import contextlib
import json
import struct
import warnings
import zlib

import numpy as np

import pyngram
from pyngram.cli.dropins import build_binary
from pyngram.decoders.ctc import Decoder
from pyngram.formats.binary.container import FINISH, FINISH_MAGIC, START
from pyngram.model import forms_of
from pyngram.scoring.querying import Query

SENTENCES = ["a b c", "the cat sat on a mat", "b a b a zork", ""]
TEXT = "a b c\nthe cat sat on a mat\nb a b\n<s> c c c </s>\n中 文 a-word-of-more-than-sixteen-bytes\n"
LABELS = [*" abcehmt", ""]
FRAMES = 3 * np.eye(len(LABELS))[[LABELS.index(letter) for letter in "a b the cat"]]


def exercise(model, folder):
    for sentence in SENTENCES:
        model.score(sentence)
        state = model.start()
        for word in sentence.split():
            state = model.advance(state, word)[1]
    model.score_batch(SENTENCES)
    list(Query(forms_of(model).lookup(), True, True, True, 1).reports([TEXT.encode()]))
    for closed_vocab in (False, True):
        with contextlib.suppress(pyngram.ArgumentError):  # it may have none of the words
            Decoder(LABELS, model, closed_vocab=closed_vocab, unigrams=TEXT.split()).decode_beams(FRAMES, 4)
    model.vocab[:50]
    model.next_logprobs([state])
    model.generate(2, seed=1, max_words=5)
    model.save(folder / "out.arpa")


def arpa(data, folder):
    (folder / "in").write_bytes(data)
    model = pyngram.load(folder / "in")
    exercise(model, folder)
    model.save(folder / "out.bin", layout="compact")
    again = pyngram.load(folder / "out.bin")
    assert again.sizes == model.sizes
    assert str(again.full_scores(SENTENCES[1])) == str(model.full_scores(SENTENCES[1]))


def counts(data, folder):
    (folder / "in").write_bytes(data)
    read = pyngram.Counts.read(folder / "in")
    read.write(folder / "out.counts")
    exercise(pyngram.train(read), folder)


def text(data, folder):
    (folder / "in").write_bytes(data[1:])
    mode = data[0] if data else 0
    options = {
        "chars": bool(mode & 1),
        "lowercase": bool(mode & 2),
        "encoding": [None, "bytes", "gbk", "utf-16"][mode >> 2 & 3],
    }
    model = pyngram.train(folder / "in", 1 + (mode >> 4), **options)
    assert model.evaluate(folder / "in", **options).zeroprobs == 0
    model.score(data)
    model.score_batch(data.split(b"\n"))


def with_valid_checksums(data):
    """So that the fuzzer gets past them."""
    with contextlib.suppress(ValueError, TypeError, KeyError, IndexError, struct.error, RecursionError):
        end = data.rindex(b'{"history"')
        contents, position = json.loads(data[end : -FINISH.size]), START.size
        for entry in contents["sections"]:
            position += -position % 64 + entry[1]
            entry[2] = zlib.crc32(data[position - entry[1] : position])
        table = json.dumps(contents).encode()
        return data[:end] + table + FINISH.pack(len(table), zlib.crc32(data[: START.size] + table), FINISH_MAGIC)
    return data


def binary(data, folder):
    (folder / "in").unlink(missing_ok=True)
    (folder / "in").write_bytes(with_valid_checksums(data))
    exercise(pyngram.load(folder / "in"), folder)


def kenlm(data, folder):
    (folder / "in").unlink(missing_ok=True)
    (folder / "in").write_bytes(data)
    model = pyngram.load(folder / "in", vocab=TEXT.split())
    exercise(model, folder)
    for layout in ("kenlm-probing", "kenlm-trie"):
        model.save(folder / "out.klm", layout=layout)
        pyngram.load(folder / "out.klm").score(SENTENCES[1])


def kenlm_seeds(folder):
    """Each layout, a file without strings, and a .scorer."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pyngram.train(TEXT.splitlines(), 3).save(folder / "seed.arpa")
        for order in (1, 2):
            pyngram.train(TEXT.splitlines(), order).save(folder / f"{order}.arpa")
    rest = ["-r", f"{folder / '1.arpa'} {folder / '2.arpa'}"]
    found = []
    for flags in ([], rest, *(f"{more} trie".split() for more in ("", "-q 2", "-a 9", "-q 3 -a 1", "-v"))):
        build_binary.run([*flags, str(folder / "seed.arpa"), str(folder / "seed")])
        found.append((folder / "seed").read_bytes())
    return [*found, as_scorer(found[-1], [b"cat", b"mat", b"the"], True)]


def as_scorer(data, words, byte_labels):
    """DeepSpeech's trailer: a tree of the words, as an OpenFst automaton."""
    if not byte_labels:
        words = [bytes(b" abcdefghijklmnopqrstuvwxyz'".index(letter) + 1 for letter in word + b" ") for word in words]
    prefixes = sorted({word[:size] for word in words for size in range(len(word) + 1)})
    states, arcs = b"", []
    for prefix in prefixes:
        leaving = [(longer[-1], i) for i, longer in enumerate(prefixes) if longer and longer[:-1] == prefix]
        states += struct.pack("<fII8x", 0 if prefix in words else float("inf"), len(arcs), len(leaving))
        arcs += [struct.pack("<IIfI", label, label, 0, target) for label, target in leaving]
    data += struct.pack("<4sI?dd", b"EIRT", 6, byte_labels, 0.9, 1.2)
    data += struct.pack("<II5sI8sIIQ3q", 2125659606, 5, b"const", 8, b"standard", 1, 4, 0, 0, len(prefixes), len(arcs))
    data += bytes(-len(data) % 16) + states
    return data + bytes(-len(data) % 16) + b"".join(arcs)


TARGETS = {target.__name__: target for target in (arpa, counts, text, binary, kenlm)}


def run(name, data, folder):
    """Returns whether the input was accepted."""
    with warnings.catch_warnings(), contextlib.suppress(pyngram.Error):
        warnings.simplefilter("ignore")
        TARGETS[name](data, folder)
        return True
    return False


def seeds(name, folder):
    if name == "kenlm":
        return kenlm_seeds(folder)
    if name == "text":
        return [bytes([mode]) + TEXT.encode() for mode in (0x20, 0x43, 0x14)]
    if name == "counts":
        pyngram.count(TEXT.splitlines()).write(folder / "seed")
        return [(folder / "seed").read_bytes()]
    forms = [{"layout": "hashed"}, {"layout": "compact"}, {"bits": 2}] if name == "binary" else [{}]
    path, found = folder / ("seed.bin" if name == "binary" else "seed"), []
    for order in (2, 4):
        for form in forms:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pyngram.train(TEXT.splitlines(), order).save(path, **form)
            found.append(path.read_bytes())
    return found
