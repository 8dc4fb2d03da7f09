import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import strategies as st
from slow_arpa import SlowModel, diff, normalised

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
SAMPLE = ROOT / "examples" / "sample.txt"
HELD_OUT = ROOT / "examples" / "held-out.txt"
TOY = ["中国", "爱 中国", "我", "爱", "中国"]
COMMAND = [sys.executable, "-m", "pyngram"]
FORMS = [
    *((name, False) for name in ("good-turing", "additive", "jelinek-mercer")),
    *(
        (name, form)
        for name in ("modified-kneser-ney", "kneser-ney", "witten-bell", "absolute")
        for form in (False, True)
    ),
]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the golden files are absent")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")
sentences = st.lists(st.sampled_from("abcde"), min_size=1, max_size=7).map(" ".join)
corpora = st.lists(sentences, min_size=1, max_size=15)


def zipf_text(lines, words=300, seed=0):
    """Sentences in which each word depends on the one before."""
    rng, text = random.Random(seed), []
    weights = [1 / rank for rank in range(1, words + 1)]
    for _ in range(lines):
        word, line = 0, []
        for step in rng.choices(range(words), weights, k=rng.randint(1, 12)):
            word = step if rng.random() < 0.5 else (word * 7 + step) % words
            line.append(f"w{word}")
        text.append(" ".join(line))
    return text


def plain_counts(text, order):
    padded = [("<s>", *line.split(), "</s>") for line in text]
    return Counter(line[i : i + n] for line in padded for n in range(1, order + 1) for i in range(len(line) - n + 1))


def write(name, content):
    if isinstance(content, list):
        content = "".join(f"{line}\n" for line in content)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def saved(model, name="saved.arpa", **options):
    model.save(name, **options)
    return Path(name).read_bytes()


def slow(model):
    model.save("slow.arpa")
    return SlowModel("slow.arpa")


def prob(model, ngram):
    return 10 ** model.full_scores(ngram, bos=False, eos=False)[-1][0]


def entries(model):
    return {words: values for n in range(1, model.order + 1) for words, *values in model.ngrams(n)}


def assert_same(ours, theirs, tolerance=1e-5):
    holds, figure = diff(ours, theirs, tolerance)
    assert holds, figure


def assert_normalised(model):
    holds, figure = normalised(slow(model))
    assert holds, figure


def assert_closed(model):
    grams = entries(model)
    assert all(words[1:] in grams and words[:-1] in grams for words in grams if len(words) > 1)


def run(*arguments, stdin=b"", status=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, **options)
    assert b"Traceback" not in done.stderr, done.stderr.decode()
    assert done.returncode == status, done.stderr.decode()
    return done


def arpa(*sections, sizes=None, end="\\end\\\n"):
    """An ARPA text from lists of lines."""
    header = "".join(f"ngram {n}={size}\n" for n, size in enumerate(sizes or map(len, sections), 1))
    body = "".join(f"\n\\{n}-grams:\n" + "".join(f"{line}\n" for line in lines) for n, lines in enumerate(sections, 1))
    return f"\\data\\\n{header}{body}\n{end}"
