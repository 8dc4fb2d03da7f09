"""How tasks exchange columns: each sender writes one file, from which each receiver reads its own stretch.

A file is the length of a JSON list of names and types, that list, a table of (first byte, length) by receiver and
column, and then the columns. It takes its name once it is whole, so a sender that is killed leaves nothing to read.
"""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from pyngram.errors import FormatError
from pyngram.system.arrays import Array, offsets
from pyngram.system.outputs import output
from pyngram.system.workspace import Workspace


@dataclass(frozen=True)
class Divided:
    """A column in parts: part i is column[cuts[i] : cuts[i + 1] + overlap]."""

    column: Array
    cuts: Sequence[int] | Array
    overlap: int = 0

    @classmethod
    def whole(cls, column: Array) -> "Divided":
        return cls(column, [0, len(column)])

    def part(self, i: int) -> Array:
        return self.column[self.cuts[i] : self.cuts[i + 1]]


def send(path: str, columns: Mapping[str, Divided]) -> int:
    """Part i of each column is for receiver i. Returns the bytes written."""
    listing = json.dumps([(name, each.column.dtype.str) for name, each in columns.items()]).encode()
    receivers = max((len(each.cuts) - 1 for each in columns.values()), default=0)
    table = np.zeros((receivers, len(columns), 2), np.int64)
    size = 8 + len(listing) + table.nbytes
    for i, each in enumerate(columns.values()):
        cuts = np.asarray(each.cuts, np.int64)
        table[:, i, 0], table[:, i, 1] = size + cuts[:-1] * each.column.itemsize, np.diff(cuts) + each.overlap
        size += each.column.nbytes
    if not os.path.exists(path):  # or an earlier try of this task has written it
        with output(path) as file:
            file.write(len(listing).to_bytes(8, "little") + listing + table.tobytes())
            for each in columns.values():
                file.write(each.column.data)
    return size


def receive(paths: Sequence[str], receiver: int, work: Workspace, leaving: str | None = None) -> dict[str, Divided]:
    """This receiver's parts from all the senders, end to end, without the columns whose names start with `leaving`."""
    contents = [_contents(path, receiver) for path in paths]
    wanted = [
        (i, name, dtype) for i, (name, dtype) in enumerate(contents[0][0]) if not (leaving and name.startswith(leaving))
    ]
    cuts = [offsets(spans[i][1] for _, spans in contents) for i, _, _ in wanted]
    columns = work.columns([(bounds[-1], dtype) for bounds, (_, _, dtype) in zip(cuts, wanted, strict=True)])
    received = dict(zip((name for _, name, _ in wanted), map(Divided, columns, cuts), strict=True))
    for sender, (path, (_, spans)) in enumerate(zip(paths, contents, strict=True)):
        with open(path, "rb") as file:
            for i, name, _ in wanted:
                if spans[i][1]:
                    _read_into(received[name].part(sender), file, spans[i][0])
    return received


def _contents(path: str, receiver: int) -> tuple[list[tuple[str, str]], list[list[int]]]:
    with open(path, "rb") as file:
        length = int.from_bytes(file.read(8), "little")
        listing = json.loads(file.read(length))
        spans = np.empty((len(listing), 2), np.int64)
        if listing:
            _read_into(spans, file, 8 + length + receiver * spans.nbytes)
    return listing, spans.tolist()


def _read_into(array: Array, file: IO[bytes], start: int) -> None:
    file.seek(start)
    if file.readinto(array.data.cast("B")) != array.nbytes:  # type: ignore[attr-defined]
        raise FormatError(f"the temporary file {file.name} is cut short")
