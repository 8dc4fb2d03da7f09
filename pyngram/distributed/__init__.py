"""Counting, estimating and scoring on a Dask cluster. Needs the `dask` extra."""

from typing import TYPE_CHECKING

from pyngram.system.lazy import exports

if TYPE_CHECKING:
    from pyngram.distributed.building import build
    from pyngram.distributed.counting import count, train
    from pyngram.distributed.scoring import score

__all__ = ["build", "count", "score", "train"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = exports(
        __name__, {"building": ["build"], "counting": ["count", "train"], "scoring": ["score"]}
    )
