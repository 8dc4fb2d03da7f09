"""Files of phrases: a phrase on each line, perhaps with a weight."""

import re

from pyngram.corpus.lines import read_chunks
from pyngram.system.basics import FilePath
from pyngram.system.inputs import Input

LARGEST_WEIGHT = 10**15
MARKED_WEIGHT = re.compile(rb"(.*?)(?:\s+:(\d+\.?\d*))?\s*")  # sherpa-onnx's: new york :3.5


def read_phrases(
    path: FilePath, delimiter: str | None, header: bool | None, quoting: bool | None, encoding: str | None
) -> tuple[list[bytes], list[float] | None]:
    with Input(path) as file:
        data = b"".join(chunk.data for chunk in read_chunks(file, encoding))
    lines = data.split(b"\n")
    if b":" not in data:
        return lines, None
    rows = [MARKED_WEIGHT.findall(line)[0] for line in lines]
    return [phrase for phrase, _ in rows], [float(weight or 1) for _, weight in rows]
