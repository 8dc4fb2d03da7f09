"""Dataframes, Arrow tables, Hugging Face data sets and their columns, as plain rows. None of them is imported."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pyngram.corpus.fields import Fields
from pyngram.corpus.rows import field_names, is_missing
from pyngram.corpus.rules import TextRules

SLICE = 4096  # rows at a time


def column_names(source: Any) -> list[Any] | None:
    """Of a dataframe, an Arrow table or a Hugging Face data set; None for anything else."""
    if getattr(source, "ndim", 2) != 2:
        return None
    names = source.column_names if hasattr(source, "column_names") else getattr(source, "columns", None)
    return None if names is None else list(names)


def is_column(source: Any) -> bool:
    """Of one of those, in which values may be missing."""
    return hasattr(source, "to_list") or hasattr(source, "to_pylist") or hasattr(source, "column_name")


def column_values(column: Any) -> Iterator[Any]:
    """As plain Python objects, with None for a missing one."""
    for value in _listed(column):
        yield None if is_missing(value) else value


def _listed(column: Any) -> Iterator[Any]:
    method = next((name for name in ("to_pylist", "to_list") if hasattr(column, name)), None)
    if method is None or not hasattr(column, "__len__"):  # a streaming data set has none
        yield from column
        return
    for start in range(0, len(column), SLICE):
        yield from getattr(getattr(column, "iloc", column)[start : start + SLICE], method)()


def columns_read(names: list[Any], rules: TextRules) -> tuple[list[Any], TextRules]:
    """Only these are needed, so no audio is decoded. The rules that come back name their fields."""
    listed = field_names(dict.fromkeys(names), rules)
    chosen = {role: listed[at] for role, at in vars(Fields.among(listed, rules, "the table")).items() if at is not None}
    columns = [name if name in names else name.partition(".")[0] for name in chosen.values()]
    return list(dict.fromkeys(columns)), replace(rules, field=chosen["text"], weight_field=chosen.get("weight"))


def frame_rows(frame: Any, columns: list[Any]) -> Iterator[Any]:
    if hasattr(frame, "select_columns"):
        yield from frame.select_columns(columns).with_format(None)
        return
    values = zip(*(column_values(frame[name]) for name in columns), strict=True)
    yield from (dict(zip(columns, row, strict=True)) for row in values)
