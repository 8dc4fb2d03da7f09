from collections.abc import Sequence

from pyngram.system.arrays import Array

def exchange(
    words: Array,
    classes: Array,
    fixed: int,
    sides: Sequence[Sequence[Array]],
    endings: Array,
    ending_sizes: Array,
    sizes: Array,
) -> None: ...
