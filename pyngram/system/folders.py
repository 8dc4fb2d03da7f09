"""Changing several files of a folder as one, while its other files stay.

The new files are written in a hidden folder. One rename, to PENDING, makes them the folder's content, and then each
moves to its place. If that is cut short, readers take from PENDING what is still there, and the next change ends it.
"""

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from pyngram.errors import FormatError
from pyngram.system.outputs import check_writable, output

PENDING = ".pyngram-saving"
_GONE = ".gone"  # ends the name of an empty file that says to remove its namesake
_TRIES = 20

Result = TypeVar("Result")


class Change:
    """Names are relative to the folder."""

    def __init__(self, top: Path, stage: Path) -> None:
        self.top, self._stage = top, stage

    def new(self, name: str) -> Path:
        """Where to write the file that will have this name."""
        if (self.top / name).exists():
            check_writable(self.top / name)
        (self._stage / name).parent.mkdir(parents=True, exist_ok=True)
        return self._stage / name

    def remove(self, name: str) -> None:
        if os.path.lexists(self.top / name):
            self.new(name + _GONE).touch()


@contextlib.contextmanager
def changing(top: Path) -> Iterator[Change]:
    """Nothing changes unless the block ends well."""
    top.mkdir(parents=True, exist_ok=True)
    _move_into_place(top)
    stage = Path(tempfile.mkdtemp(".tmp", PENDING + ".", top))
    try:
        yield Change(top, stage)
        for path in _files(stage):
            if (old := top / path.relative_to(stage)).exists():
                with path.open("r+b") as file:  # or a power cut could leave an empty file in place of the old one
                    os.fsync(file.fileno())
                shutil.copymode(old, path)
        shutil.copymode(top, stage)
        os.replace(stage, top / PENDING)
    except BaseException:
        shutil.rmtree(stage, ignore_errors=True)
        raise
    _move_into_place(top)


def _files(folder: Path) -> list[Path]:
    return sorted(Path(parent, name) for parent, _, names in os.walk(folder) for name in names)


def _move_into_place(top: Path) -> None:
    pending = top / PENDING
    for path in _files(pending):
        place = top / path.relative_to(pending)
        if path.suffix == _GONE:
            place.with_suffix("").unlink(missing_ok=True)
            path.unlink()
            continue
        place.parent.mkdir(exist_ok=True)
        try:
            os.replace(path, place)
        except OSError as error:
            if error.errno != errno.EXDEV:  # a link may lead to another file system
                raise
            with path.open("rb") as source, output(place) as file:
                shutil.copyfileobj(source, file)
            path.unlink()
    shutil.rmtree(pending, ignore_errors=True)


class View:
    """A folder as its last change left it, or will."""

    def __init__(self, top: Path) -> None:
        self.top, self._pending = top, top / PENDING

    def path(self, name: str) -> Path:
        return self._pending / name if (self._pending / name).exists() else self.top / name

    def has(self, name: str) -> bool:
        return self.path(name).exists() and not (self._pending / (name + _GONE)).exists()

    def names(self, inner: str) -> list[str]:
        """Of the files in one of its folders."""
        folders = [folder for folder in (self.top / inner, self._pending / inner) if folder.is_dir()]
        found = {Path(inner, name).as_posix() for folder in folders for name in os.listdir(folder)}
        return sorted(name for name in found if not name.endswith(_GONE) and self.has(name))


def read_whole(top: Path, read: Callable[[View], Result], witness: str) -> Result:
    """Read again if the folder changed meanwhile. `witness` is a file that every change replaces."""

    def state() -> object:
        waiting = _files(top / PENDING)
        try:
            status = View(top).path(witness).stat()
        except OSError:
            return waiting
        return waiting, status.st_ino, status.st_mtime_ns

    for _ in range(_TRIES):
        before = state()
        try:
            result = read(View(top))
        except (OSError, FormatError):
            if state() == before:
                raise
        else:
            if state() == before:
                return result
    raise FormatError(f"{top} keeps changing while it is read")
