import random
from types import SimpleNamespace

import pytest

from pyngram.formats import placed_pieces
from pyngram.system.workspace import Workspace


@pytest.mark.parametrize("seed", range(20))
def test_pieces_and_gaps_are_written_in_whole_pages(seed, monkeypatch):
    monkeypatch.setattr(placed_pieces, "HUGE_PAGE", 16)
    rng, expected, pieces, writes = random.Random(seed), b"", [], []
    for _ in range(12):
        expected += bytes(rng.choice([0, 0, 3, 40]))
        data = rng.randbytes(rng.choice([0, 1, 15, 16, 50]))
        pieces.append((len(expected), placed_pieces.as_bytes(data)))
        expected += data
    placed_pieces.write_placed(pieces, SimpleNamespace(write=lambda data: writes.append(bytes(data))), Workspace())
    assert b"".join(writes) == expected
    assert set(map(len, writes[:-1])) == {16}
