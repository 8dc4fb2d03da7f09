"""Files as a cluster names them, with globs and URLs, in parts that can be read alone."""

import copy
import errno
import glob
import io
import os
import re
from typing import IO, Any

from pyngram.corpus.dialect import Doubts
from pyngram.corpus.guessing.texts import text_dialect
from pyngram.corpus.lines import line_aligned_cuts
from pyngram.corpus.opening import Opening
from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus, files_in, is_path, wrapped
from pyngram.errors import ArgumentError, import_extra
from pyngram.system.inputs import FileSpan, Input


class RemoteSpan(FileSpan):
    """Of a file that fsspec opens. One in memory:// carries its content, which no other process could see."""

    def __init__(self, url: str, filesystem: Any, inner_path: str) -> None:
        super().__init__(url)
        self._filesystem, self._inner_path = filesystem, inner_path
        self._content = filesystem.cat_file(inner_path) if url.startswith("memory://") else None

    def size(self) -> int:
        return int(self._filesystem.size(self._inner_path) or 0)

    def open(self) -> IO[bytes]:
        if self._content is not None:
            return io.BytesIO(self._content)
        return io.BufferedReader(self._filesystem.open(self._inner_path, "rb"))


def located(path: Any, rules: TextRules) -> list[tuple[FileSpan, TextRules]]:
    """The files that a name stands for, in sorted order, each with these rules."""
    if not is_path(path):
        raise ArgumentError("a cluster counts a dask bag or dataframe, or files that every worker can read")
    if (name := os.fspath(path)) == "-":
        raise ArgumentError("a cluster cannot read stdin; give it files that every worker can read")
    if "://" in name:
        files = _remote_files(name)
    else:
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))
        paths = dict.fromkeys(os.path.abspath(file) for match in matches for file in files_in(match))
        files = list(map(FileSpan, paths))
    if not files:
        raise FileNotFoundError(errno.ENOENT, "No such file, or none in it", name)
    return [(file, rules) for file in files]


def _remote_files(url: str) -> list[FileSpan]:
    try:
        filesystem, path = import_extra("fsspec", "dask").core.url_to_fs(url)
    except (ValueError, ImportError) as error:  # an unknown protocol, or one whose package is missing
        raise ArgumentError(f"{url}: {error}") from None
    found: dict[str, None] = {}
    is_pattern = not filesystem.exists(path)
    base = re.sub(r"/?[^/]*[*?[].*", "", path) if is_pattern else path
    for match in sorted(filesystem.glob(path)) if is_pattern else [path]:
        for file in sorted(filesystem.find(match)) if filesystem.isdir(match) else [match]:
            if "/." not in file.removeprefix(base):  # not hidden
                found[file] = None
    return [RemoteSpan(filesystem.unstrip_protocol(file), filesystem, file) for file in found]


def split_file(file: FileSpan, rules: TextRules, size: int) -> list[Corpus]:
    """Parts of about this size, in the format that the file's start shows. Only a record a line can be cut."""
    with Input(file) as source:
        opening = Opening.of(source, rules.layout.encoding)
        kind = text_dialect(opening, rules.layout, Doubts()).format
        can_be_cut = kind in ("text", "kaldi", "jsonl", "stm", "trn")
        cuts = line_aligned_cuts(source, rules.layout.encoding, size) if can_be_cut else []
    parts = [wrapped(_part(file, *cuts[0]) if cuts else file, rules)]
    return parts + [wrapped(_part(file, *cut), rules.changed(format=kind)) for cut in cuts[1:]]


def _part(file: FileSpan, start: int, stop: int, first_line: int) -> FileSpan:
    part = copy.copy(file)
    part.start, part.stop, part.first_line = start, stop, first_line
    return part
