"""Dataframes, Arrow tables, Hugging Face data sets and their columns, as plain rows. Only Parquet needs a library."""

import io
from collections.abc import Iterator
from typing import Any

from pyngram.corpus.fields import Fields
from pyngram.corpus.paths import field_names
from pyngram.corpus.rows import is_missing
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError, import_extra
from pyngram.system.inputs import Input

SLICE = 4096  # rows at a time


def column_names(source: Any) -> list[Any] | None:
    """Of a dataframe, an Arrow table or a Hugging Face data set; None for anything else."""
    if getattr(source, "ndim", 2) != 2:
        return None
    names = source.column_names if hasattr(source, "column_names") else getattr(source, "columns", None)
    return None if names is None else list(names)


def has_transform(source: Any) -> bool:
    """Such a data set's rows may be other than its columns say."""
    return isinstance(kind := getattr(source, "format", None), dict) and kind.get("type") == "custom"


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


def columns_read(names: list[Any], rules: TextRules, where: str = "the table") -> tuple[list[Any], TextRules]:
    """Only these are needed, so no audio is decoded. The rules that come back name their fields."""
    listed = field_names(dict.fromkeys(names), rules.layout)
    chosen = {
        role: listed[at] for role, at in vars(Fields.among(listed, rules.layout, where)).items() if at is not None
    }
    columns = [name if name in names else name.partition(".")[0] for name in chosen.values()]
    return list(dict.fromkeys(columns)), rules.changed(
        field=chosen["text"], weight_field=chosen.get("weight"), like=None
    )


def parquet_rows(source: Input, rules: TextRules) -> tuple[Iterator[Any], TextRules]:
    """The file's index is at its end, so a pipe or a compressed file is held in memory."""
    parquet, arrow = (import_extra(name, "parquet") for name in ("pyarrow.parquet", "pyarrow"))
    content = io.BytesIO(b"".join(source.blocks())) if source.compressed or not source.file.seekable() else source.file

    def rows() -> Iterator[Any]:
        """After the names of the columns."""
        try:
            file = parquet.ParquetFile(content)
            yield file.schema_arrow.names
            for batch in file.iter_batches(SLICE, columns=columns, use_threads=False):
                yield from batch.to_pylist()
        except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
            raise FormatError(f"{source.name} cannot be read as a Parquet file: {error}") from None

    columns, rules = columns_read(next(read := rows()), rules, source.name)
    return read, rules


def frame_rows(frame: Any, columns: list[Any]) -> Iterator[Any]:
    if hasattr(frame, "select_columns"):
        yield from frame.select_columns(columns).with_format(None)
        return
    values = zip(*(column_values(frame[name]) for name in columns), strict=True)
    yield from (dict(zip(columns, row, strict=True)) for row in values)
