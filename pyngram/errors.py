"""What can go wrong. Faults of the file system stay the built-in OSError."""

from __future__ import annotations

import sys

TYPE_CHECKING = False

if TYPE_CHECKING:
    from types import FrameType, ModuleType


class Error(Exception):
    """The base of pyngram's own errors."""


class FormatError(Error, ValueError):
    """A file or text is not what it should be."""


class ArgumentError(Error, ValueError):
    """An argument, or a combination of them, makes no sense."""


class EstimationError(Error):
    """The counts cannot give what a smoothing method needs."""


class BudgetError(Error, MemoryError):
    """The memory budget is too small."""


class MissingExtraError(Error, ImportError):
    """An optional package is not installed."""


class DataWarning(UserWarning):
    """The input was repaired, or looks like a mistake."""


def warn(message: str) -> None:
    """Give a DataWarning that points at the caller's own code."""
    import warnings

    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "pyngram":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    import importlib

    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}, which could not be imported ({error}): "
            f'run pip install ".[{extra}]" in a clone of pyngram, to get pyngram-lm[{extra}]'
        ) from error
