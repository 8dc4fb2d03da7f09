"""What a text's format costs, against plain text."""

import csv
import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

from against_kenlm import main_case
from measuring import PYNGRAM, Bench, Row, ours, process

Writer = Callable[[TextIO, Iterable[tuple[str, str]]], None]  # of ids and sentences


def _kaldi(file: TextIO, records: Iterable[tuple[str, str]]) -> None:
    file.writelines(f"{name} {text}\n" for name, text in records)


def _tsv(file: TextIO, records: Iterable[tuple[str, str]]) -> None:
    rows = csv.writer(file, delimiter="\t", lineterminator="\n")
    rows.writerow(["id", "path", "sentence", "votes"])
    rows.writerows([name, f"{name}.mp3", text, 2] for name, text in records)


def _jsonl(file: TextIO, records: Iterable[tuple[str, str]]) -> None:
    for name, text in records:
        print(json.dumps({"audio_filepath": f"wav/{name}.wav", "duration": len(text) / 16, "text": text}), file=file)


def _json(file: TextIO, records: Iterable[tuple[str, str]]) -> None:
    for number, (name, text) in enumerate(records):
        file.write(("," if number else "[") + json.dumps({"id": name, "text": text}))
    file.write("]")


FORMATS: dict[str, tuple[str, Writer, list[str]]] = {
    "Kaldi text": ("kaldi.txt", _kaldi, ["--format", "kaldi"]),
    "TSV": ("table.tsv", _tsv, []),
    "JSON lines": ("manifest.jsonl", _jsonl, []),
    "JSON array": ("array.json", _json, []),
}


def formats(bench: Bench) -> Iterator[Row]:
    """Formats of the training text, to an order-3 binary; and a perplexity for each line"""
    case, output = main_case(bench), bench.scratch / "format.bin"

    def rewrite(writer: Writer, path: Path) -> None:
        with case.train.open(encoding="utf-8") as lines, path.open("w", encoding="utf-8", newline="") as file:
            writer(file, ((f"spk{n % 997}-utt{n:07}", line.strip()) for n, line in enumerate(lines)))

    texts = [[bench.file(name, partial(rewrite, writer)), *flags] for name, writer, flags in FORMATS.values()]
    plain, *others = bench.in_turns(*(partial(ours, "train", *text, output=output) for text in [[case.train], *texts]))
    for name, usage in zip(FORMATS, others, strict=True):
        yield Row(name, usage.seconds, "our plain text", plain.seconds, "s")
    each, score = bench.in_turns(
        lambda: process(*PYNGRAM, "ppl", output, case.train, "--each"),
        lambda: process(*PYNGRAM, "score", output, case.train),
    )
    yield Row("ppl --each", each.seconds, "our score", score.seconds, "s")
