"""pyngram.h, compiled with warnings as errors, against Python's scores.

A script that cross-compiles names its own build of examples/score.c in PYNGRAM_C_EXAMPLE.
"""

import ctypes
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import HELD_OUT, ROOT, SAMPLE, arpa, slow, write, zipf_text

import pyngram

STORED = sorted((ROOT / "tests" / "stored").glob("*.bin"))
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror", f"-I{pyngram.get_include()}"]
FORMS = [{"layout": "hashed"}, {"layout": "compact"}, {"bits": 4}]
State = ctypes.c_uint32 * 94


def compiled(folder, source, *flags, compiler="cc"):
    if sys.platform == "win32" or "PYNGRAM_C_EXAMPLE" in os.environ or not shutil.which(compiler):
        pytest.skip(f"needs this platform's own {compiler}")
    done = subprocess.run([compiler, *STRICT, *flags, source, "-o", folder / "built"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "built"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    source = ROOT / "examples" / "score.c"
    return os.environ.get("PYNGRAM_C_EXAMPLE") or compiled(tmp_path_factory.mktemp("c"), source, "-std=c99", "-O2")


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    flags = ["-std=c++11", "-O1", "-shared", "-fPIC", "-DPYNGRAM_IMPLEMENTATION", "-x", "c++"]
    header = Path(pyngram.get_include(), "pyngram.h")
    library = ctypes.CDLL(str(compiled(tmp_path_factory.mktemp("cpp"), header, *flags, compiler="c++")))
    library.pyngram_open.restype = library.pyngram_open_bytes.restype = ctypes.POINTER(ctypes.c_char)
    library.pyngram_advance.restype = ctypes.c_float
    return library


def scores(program, path, lines):
    text = "".join(f"{line}\n" for line in lines).encode("utf-8", "surrogateescape")
    printed = subprocess.run([program, path], input=text, capture_output=True, check=True).stdout
    return list(map(float, printed.split()))


def assert_agrees(program, path, lines):
    model = pyngram.load(path)
    assert scores(program, path, lines) == list(map(model.score, lines))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_every_stored_file(example, path):
    assert_agrees(example, path, [*HELD_OUT.read_text("utf-8").splitlines(), "", "zork <s> the </s> zork"])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("order", [1, 2, 5, 32])
def test_every_order(example, form, order):
    text = zipf_text(2000 if order == 5 else 100, words=900)
    text += [" ".join(text[:9]), " ".join(f"{'x' * size}é" for size in range(40))]
    model, lines = pyngram.train(text, order), text[-150:] + zipf_text(150, seed=1)
    model.save("m.bin", **form)
    assert_agrees(example, "m.bin", lines)
    if form == FORMS[1] and order < 32:
        reference = slow(model)
        assert scores(example, "m.bin", lines) == pytest.approx([reference.score(line.encode()) for line in lines])


@pytest.mark.parametrize("form", FORMS[:2])
def test_gaps_and_missing_markers(example, form):
    sections = ["-1 a -0.5", "-2 b -0.25", "-3 c"], ["-0.5 a b 0.125"], ["-0.25 b c a", "-0.125 a b c"]
    pyngram.load(write("m.arpa", arpa(*sections))).save("m.bin", **form)
    by_hand = [-1 - 0.5 - 0.125 - 100, -2 + (-0.25 - 3) - 0.25 + (-0.5 - 100), -1 + (-0.5 - 100) - 100]
    assert scores(example, "m.bin", ["a b c", "b c a", "a zork"]) == by_hand


@pytest.mark.parametrize("unk", ["[UNK]", '"\\/\x01\x08', "é未知😀", "a\udcff"])
def test_the_unknown_word_has_any_spelling(example, unk):
    text = arpa(["-1 <s>", "-2 </s>", f"-3 {unk}", "-4 <unk>"]).encode("utf-8", "surrogateescape")
    pyngram.load(write("m.arpa", text), unk=unk).save("m.bin")
    assert scores(example, "m.bin", ["zork"]) == [-5]


def test_what_cannot_be_opened_is_named(example, lm):
    lm.save("m.arpa")
    lm.save("m.klm", layout="kenlm-trie")
    whole = STORED[0].read_bytes()
    for path, cause in (
        ("absent", "no such file"),
        (write("empty", b""), "empty"),
        ("m.arpa", "pyngram convert"),
        ("m.klm", "pyngram convert"),
        (write("cut", whole[:-9]), "cut short"),
        (write("newer", whole[:12] + b"\2" + whole[13:]), "newer"),
        (write("changed", whole.replace(b'"rows"', b'"ROWS"')), "checksum"),
        (write("shifted", whole[:16] + bytes(64) + whole[16:]), "wrong size"),
    ):
        done = subprocess.run([example, path], input=b"", capture_output=True)
        assert done.returncode == 1 and cause.encode() in done.stderr


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("offset", [0, 3])
def test_from_bytes_in_cpp_with_states_that_compare(c, lm, form, offset):
    lm.save("m.bin", **form)
    model, data = pyngram.load("m.bin"), np.frombuffer(bytes(offset) + Path("m.bin").read_bytes(), np.uint8).copy()
    opened = c.pyngram_open_bytes(ctypes.c_void_p(data.ctypes.data + offset), ctypes.c_size_t(len(data) - offset), None)
    facts = c.pyngram_order(opened), c.pyngram_word_count(opened), c.pyngram_unknown_id(opened)
    assert facts == (4, len(lm.vocab), lm.vocab.index("<unk>"))

    def walk(line):
        ours, theirs, pairs = State(*[7] * len(State())), model.start(len(line) % 2), []
        c.pyngram_start(opened, len(line) % 2, ours)
        for word in line.split():
            before, ours = ours, State(*[len(pairs)] * len(ours))
            expected, theirs = model.advance(theirs, word)
            word_id = c.pyngram_word_id(opened, word + b"s", ctypes.c_size_t(len(word)))
            assert c.pyngram_advance(opened, before, word_id, ours) == expected and ours[0] == len(theirs)
            pairs.append((theirs, bytes(ours)))
        return pairs

    with ThreadPoolExecutor(3) as pool:
        pairs = [pair for found in pool.map(walk, SAMPLE.read_bytes().splitlines()[:150]) for pair in found]
    assert len(pairs) > len(set(pairs)) == len(dict(pairs)) > 100  # equal states have equal bytes
    c.pyngram_close(opened)


def test_damage_neither_crashes_nor_hangs(tmp_path):
    source, flags = ROOT / "tests" / "fuzz" / "header.c", ["-DMUTATIONS=1500"]
    try:
        program = compiled(tmp_path, source, *flags, "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
    except AssertionError:
        if "PYNGRAM_NO_SKIPS" in os.environ:
            raise
        program = compiled(tmp_path, source, *flags)  # not every compiler comes with the sanitizers
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run([program, *STORED], capture_output=True, text=True, timeout=300, env=environment)
    assert done.returncode == 0, done.stderr
    assert 750 * len(STORED) < int(done.stdout) < 1500 * len(STORED)  # some are refused, and most are scored
