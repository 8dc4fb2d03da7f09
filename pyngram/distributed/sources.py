"""Files, bags and dataframes as shards: the parts of a text that tasks read."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from pyngram.corpus.frames import column_names, columns_read
from pyngram.corpus.rules import TextRules
from pyngram.corpus.shards import located, split_file
from pyngram.corpus.source import is_path, unwrapped, wrapped
from pyngram.distributed.cluster import most_parts, threads_of
from pyngram.errors import ArgumentError, import_extra
from pyngram.system.inputs import FileSpan

LEAST_SHARD_BYTES, SHARD_BYTES = 1 << 20, 1 << 24
SHARDS_PER_THREAD = 2


def text_shards(source: Any, rules: TextRules, client: Any) -> tuple[list[Any], TextRules]:
    """What each task reads, and the rules to read it by."""
    if hasattr(source, "to_delayed"):
        if (names := column_names(source)) is not None:
            columns, rules = columns_read(names, rules)
            source = source[columns]
        elif not hasattr(source, "dtype"):  # a bag: its partitions may be generators, which cannot be kept or sent
            source = source.map_partitions(_kept)
        return list(source.to_delayed()), rules
    if isinstance(source, Mapping) or column_names(source) is not None:
        raise ArgumentError(f"a cluster cannot count a {type(source).__name__}; make a dask bag or dataframe of it")
    paths = [source] if isinstance(source, str) or is_path(source) else source
    files = [file for path in paths for file in located(*unwrapped(path, rules))]
    delayed = import_extra("dask", "dask").delayed
    return [delayed(shard, traverse=False) for shard in _file_shards(files, client)], rules


def _file_shards(files: list[tuple[FileSpan, TextRules]], client: Any) -> list[Any]:
    """Workers split the large files, and small ones that follow each other share a shard."""
    sizes = [file.size() for file, _ in files]
    threads = threads_of(client)
    size = min(max(sum(sizes) // (SHARDS_PER_THREAD * threads), LEAST_SHARD_BYTES), SHARD_BYTES)
    size = max(size, sum(sizes) // most_parts(threads))
    delayed = import_extra("dask", "dask").delayed
    large = [file for file, file_size in zip(files, sizes, strict=True) if file_size > size]
    split = iter(client.compute([delayed(partial(split_file, *file, size))() for file in large], sync=True))
    shards: list[Any] = []
    room = 0
    for file, file_size in zip(files, sizes, strict=True):
        if file_size > size:
            shards, room = shards + next(split), 0
            continue
        if file_size >= room:
            shards.append([])
            room = size
        shards[-1].append(wrapped(*file))
        room -= file_size
    return shards


def _kept(partition: Iterable[Any]) -> list[Any]:
    return list(partition)
