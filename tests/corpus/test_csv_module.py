"""A table that Python's csv module wrote never gives other sentences than its cells in silence."""

import csv
import random
import warnings

import pytest
from helpers import write

import pyngram
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.system import inputs
from pyngram.system.workspace import Workspace

WORDS = ["turn", "on", "the", "light", "body", "text", "id", "words", "call", "home", "7", "é", "猫"]
ODD = [",", ", ", ";", "; ", "|", "\t", '"', ' "', '" ', '""', "\n", "\n\n", "\r\n", "\r", "'", "sep=;"]
OTHERS = {
    "id": lambda rng, n: f"u{n}",
    "path": lambda rng, n: f"clips/{rng.choice(WORDS)}.wav",
    "votes": lambda rng, n: rng.randrange(30),
    "speaker": lambda rng, n: rng.choice(["ann", "bob", "Smith, J", ""]),
}


def drawn(seed):
    """Writes a table. Returns its name, the arguments that it needs, all of them, and its sentences."""
    rng = random.Random(seed)
    odd, rate = rng.sample(ODD, rng.randint(1, 4)), rng.choice([0, 0.05, 0.3, 1])

    def text():
        parts = [rng.choice(odd) if rng.random() < rate else " " for _ in range(rng.randint(0, 3))]
        ends = [rng.choice(odd) * (rng.random() < rate / 3) for _ in range(2)]
        return ends[0] + "".join(rng.choice(WORDS) + part for part in parts) + rng.choice(WORDS) + ends[1]

    names = rng.sample(list(OTHERS), rng.randint(0, 3))
    column, name = rng.randint(0, len(names)), rng.choice(["text", "Sentence", "answer", None])
    texts = ["yes please"] * rng.choice([0, 0, 0, 150]) + [text() for _ in range(rng.choice([1, 2, 5, 30]))]
    rows = [[OTHERS[other](rng, n) for other in names] for n in range(len(texts))]
    rows = [[*row[:column], cell, *row[column:]] for row, cell in zip([names, *rows], [name, *texts], strict=True)]
    delimiter = rng.choice(",,;\t\t|")
    path = "table" + rng.choice([".tsv" if delimiter == "\t" else ".csv"] * 3 + [".csv", ""])
    if not names:  # one column does not show its delimiter
        delimiter = "\t" if path.endswith(".tsv") else ","
    quoting = rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(rows[name is None :])
    field = {"field": name if name and rng.random() < 0.5 else column + 1}
    needed = {} if name in ("text", "Sentence") and path != "table" and rng.random() < 0.7 else field
    if not names and (name or len(texts[0].split()) > 2) and name != "answer" and rng.random() < 0.5:
        needed = {}
    needed |= {"format": "csv"} if path == "table" else {}
    stated = {**field, "delimiter": delimiter, "header": name is not None, "quoting": True}
    return path, needed, stated, [line.split() for cell in texts for line in cell.split("\n") if line.split()]


def read(path, options):
    reader = TextReader(pyngram.Corpus(path, **options), TextRules(), Workspace(1))
    data = b"".join(records.data for records in reader.chunks()).decode()
    return [line.split() for line in data.replace("\r", "\n").split("\n") if line.split()], reader.suspicions.messages


@pytest.mark.parametrize("first_seed", [0, 300])
def test_right_or_not_silent(first_seed, monkeypatch):
    silently_right = 0
    for seed in range(first_seed, first_seed + 300):
        monkeypatch.setattr(inputs, "READ_SIZE", 1 << 20 if seed % 4 else 61)
        path, needed, stated, expected = drawn(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of carriage returns
            assert read(path, stated) == (expected, {}), seed
            try:
                found, doubts = read(path, needed)
            except pyngram.FormatError:
                continue
        assert found == expected or doubts, seed
        silently_right += not doubts
    assert silently_right > 220  # to doubt everything is no answer


def test_a_lone_row_that_is_taken_for_a_header():
    path = write("table.csv", ["text\t猫\tthe"])
    found, doubts = read(path, {})
    assert found == []
    assert "header=False" in doubts["header"]
    assert read(path, {"header": False, "field": 2}) == ([["猫"]], {})
    assert read(path, {"header": True}) == ([], {})
    model = pyngram.train(["a b"], order=1, smoothing="witten-bell")
    for use in (pyngram.count, model.evaluate):
        with pytest.warns(pyngram.DataWarning, match="header=False"), pytest.raises(pyngram.FormatError, match="empty"):
            use(path)
