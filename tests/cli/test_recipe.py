"""Whole recipes, run through the shims."""

import gzip
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from helpers import HELD_OUT, SAMPLE, assert_normalised, assert_same, on_linux, run, slow, write
from slow_arpa import SlowModel

import pyngram
from pyngram.cli.dropins import DROP_INS

TEXT, DEV = SAMPLE.read_text().splitlines(), HELD_OUT.read_text().splitlines()
RECIPE = Path(__file__).with_name("recipe.sh")


@pytest.fixture
def shims():
    run("shims", "with space")
    return Path("with space").resolve()


@on_linux
def test_the_calls_of_public_recipes(shims):
    kenlm = pytest.importorskip("kenlm")
    write("text", TEXT)
    write("dev", DEV)
    env = {**os.environ, "PATH": f"{shims}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", RECIPE], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr

    vocab = sorted(word for word, count in Counter(" ".join(TEXT).split()).items() if count > 1)
    assert Path("vocab").read_text().split() == vocab
    assert Path("nemo.arpa").read_bytes() == Path("kenlm.arpa").read_bytes()
    for name in ("kenlm.arpa", "probing.binary", "trie.binary", "deepspeech.binary"):
        peer = kenlm.Model(name)
        ppl = 10 ** (-sum(map(peer.score, DEV)) / sum(len(line.split()) + 1 for line in DEV))
        assert float(Path(f"{name}.ppl").read_text()) == pytest.approx(ppl, rel=1e-5)
    assert set(pyngram.load("filtered.arpa").vocab) == {*vocab, "<s>", "</s>", "<unk>"}

    assert os.readlink("lm.gz") == "3gram.me.gz"
    assert_normalised(pyngram.load("lm.gz"))

    (merged,) = Path("counts").iterdir()
    assert gzip.decompress(merged.read_bytes()) == gzip.decompress(Path("merged.gz").read_bytes())
    options = {"smoothing": "witten-bell", "convention": "srilm", "vocab": vocab}
    big, domain = pyngram.train(TEXT, **options), pyngram.train(DEV * 3, backoff=True, **options)
    assert_same(SlowModel("big.gz"), slow(big))
    assert_same(SlowModel("domain.gz"), slow(domain))
    final, mixed_ppl = pyngram.load("final.gz"), pyngram.mix([big, domain], [0.7, 0.3]).evaluate(DEV).ppl
    assert pyngram.load("mixed.gz").evaluate(DEV).ppl == pytest.approx(mixed_ppl, rel=1e-4)
    assert_normalised(final)
    assert sum(final.sizes) < sum(pyngram.load("mixed.gz").sizes)
    assert final.evaluate(DEV).ppl < big.evaluate(DEV).ppl


def test_a_shim_starts_by_its_bare_name_in_a_tool_folder(shims, lm):
    assert {path.stem for path in shims.iterdir()} == {*DROP_INS, "kenlm"}
    lm.save("a & b.bin")
    done = subprocess.run([shims / "query", "-v", "1", "a & b.bin"], input=b"turn on\n", capture_output=True)
    assert float(done.stdout.split()[1]) == pytest.approx(lm.score("turn on"))
    assert subprocess.run([shims / "query", "absent"], capture_output=True).returncode == 1


def test_pyctcdecode_imports_our_kenlm(shims, lm):
    pytest.importorskip("pyctcdecode")
    lm.save("lm.arpa")
    script = """if True:
        import kenlm, numpy, pyctcdecode
        labels = ["", " ", *"efnortu"]
        frames = numpy.full((7, len(labels)), -20.0)
        frames[range(7), [labels.index(letter) for letter in "turn oe"]] = -0.5
        frames[6, labels.index("n")] = -1
        decoders = pyctcdecode.build_ctcdecoder(labels), pyctcdecode.build_ctcdecoder(labels, "lm.arpa")
        print(kenlm.Model.__module__, *(decoder.decode(frames) for decoder in decoders), sep=",")
    """
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, [str(shims), os.environ.get("PYTHONPATH")]))}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout.strip() == "pyngram.compat.kenlm,turn oe,turn on", done.stderr


def test_shims_are_renewed_but_real_tools_stay(shims):
    (real,) = shims.glob("build_binary*")
    write(real, "the real one")
    assert b"left as it is" in run("shims", shims).stderr
    assert real.read_text() == "the real one"
    write(next(shims.glob("lmplz*")), "the real one")
    assert b"choose another folder" in run("shims", shims, status=1).stderr
