"""The compact layout's rows, against one long Python integer."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pyngram._core.compact import pack_rows, unpack_rows
from pyngram.formats.binary.compact import FRAME
from pyngram.formats.binary.sections import PackedLevel

widths = st.integers(0, 32)


@given(st.integers(0, 2**32), st.lists(st.tuples(widths, st.integers(0, 30)), min_size=1, max_size=3), widths, widths)
def test_packing_and_unpacking(seed, frame_widths, logprob_bits, backoff_bits):
    rng, rows = np.random.default_rng(seed), 64 * len(frame_widths)
    frames, fields = np.zeros(len(frame_widths), FRAME), np.zeros((4, rows), np.uint32)
    stream = length = 0
    for row in range(rows):
        bits = (*frame_widths[row // 64], logprob_bits, backoff_bits)
        if row % 64 == 0:
            frames[row // 64] = (length // 64, 0, *bits[:2], sum(bits), 0)
        for field, width in zip(fields, bits, strict=True):
            field[row] = value = int(rng.integers(0, 2**width, dtype=np.int64))
            stream, length = stream | value << length, length + width
    data = np.zeros(length // 64 + 1, np.uint64)
    pack_rows(data, frames.view(np.uint8), fields, logprob_bits, backoff_bits)
    assert int.from_bytes(data.tobytes(), "little") == stream

    no_book = np.empty(0, np.float32)
    level = PackedLevel(rows - 1, frames.view(np.uint8), data, (no_book, 0, logprob_bits), (no_book, 0, backoff_bits))
    keys, child_ends, *values = unpack_rows(level, 0, rows - 1)
    assert [keys.tolist(), *(column.view(np.uint32).tolist() for column in values)] == fields[[0, 2, 3], :-1].tolist()
    assert child_ends.tolist() == (fields[1] + np.arange(rows))[1:].tolist()
