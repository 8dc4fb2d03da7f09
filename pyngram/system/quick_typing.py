"""What `import pyngram; load(binary).score()` needs of `typing` at run time.

Importing `typing`, and with it `re` and `enum`, would take longer than all the rest of such a script.
"""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, cast
else:
    from collections import namedtuple

    class Generic:
        def __class_getitem__(cls, _):
            return cls

    def TypeVar(name):
        return name

    def cast(_, value):
        return value

    class _Record(type):
        def __new__(cls, name, bases, body):
            """The class's module must postpone its annotations, or they are not in the body."""
            if not bases:
                return super().__new__(cls, name, bases, body)
            fields = body["__annotations__"]
            record = namedtuple(name, fields, defaults=[body.pop(field) for field in fields if field in body])
            return type(name, (record,), {**body, "__slots__": ()})

    class NamedTuple(metaclass=_Record):
        pass


__all__ = ["TYPE_CHECKING", "Generic", "NamedTuple", "TypeVar", "cast"]
