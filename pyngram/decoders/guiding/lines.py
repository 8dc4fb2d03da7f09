"""Many short byte strings as one, which is how the compiled guide takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyngram.system.arrays import Array

_MOST_BYTES = 2**32 - 32


class Lines(NamedTuple):
    """Each is followed by a line feed. `starts` has one item more than there are lines."""

    data: bytes
    starts: Array

    @classmethod
    def of(cls, lines: Sequence[bytes]) -> "Lines":
        return cls._ending_at(b"\n".join([*lines, b""]), np.cumsum(np.fromiter(map(len, lines), np.int64) + 1))

    @classmethod
    def in_text(cls, data: bytes) -> "Lines":
        return cls._ending_at(data, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1)

    @classmethod
    def _ending_at(cls, data: bytes, ends: Array) -> "Lines":
        if len(data) > _MOST_BYTES:
            raise MemoryError("the words take more than 4 GB")
        return cls(data, np.concatenate([[0], ends]).astype(np.uint32))

    def bytes_as_array(self) -> Array:
        return np.frombuffer(self.data, np.uint8)

    def count_in_each(self, flags: Array) -> Array:
        """How many of each line's bytes are flagged."""
        counts: Array = np.diff(np.searchsorted(np.flatnonzero(flags), self.starts)).astype(np.uint32)
        return counts
