"""Attributes and imports that wait for their first use, safely among threads and forks. Quick to import."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence

from pyngram.system.quick_typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from typing import Any

Value = TypeVar("Value")


class cached(Generic[Value]):
    """functools.cached_property without the lock that all instances share up to Python 3.11.

    Threads queue for that lock, and a fork can inherit it held. Here they may each compute, and the first value stays.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value: Value = vars(instance).setdefault(self._compute.__name__, self._compute(instance))
        return value


def imported(module: str) -> Any:
    """importlib.import_module, without the wait for importlib."""
    __import__(module)
    return sys.modules[module]


def exports(package: str, homes: Mapping[str, Sequence[str]]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for a package, which import each of its names from the module that is its home.

    No `__init__.py` may import its own modules as it loads: a thread that starts from one of those modules takes the
    same two import locks in the other order, and they deadlock.
    """
    home_of = {name: home for home, names in homes.items() for name in names}

    def find(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(imported(f"{package}.{home_of[name]}"), name)
        setattr(sys.modules[package], name, value)
        return value

    return find, lambda: list(home_of)
