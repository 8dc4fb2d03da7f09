"""The pyngram command. Private: the command line is the interface."""

import atexit
import contextlib
import gc
import importlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import NoReturn

from pyngram.cli.dropins import DROP_INS
from pyngram.errors import DataWarning, Error


class _Terminated(BaseException):
    """SIGTERM or SIGHUP, as an exception, so that half-written files are removed. args: the signal's number."""


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours. Collecting cycles among the imports and at exit would take 40 ms
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    name = arguments[0] if arguments and arguments[0] in DROP_INS else "pyngram"
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # not under nohup
            signal.signal(signal.SIGHUP, _terminate)
    for stream, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, stream) is None:  # closed by the caller
            setattr(sys, stream, open(os.devnull, mode))  # noqa: SIM115
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):  # unbuffered, it drops short writes
        sys.stdout = open(sys.stdout.fileno(), "w", encoding=sys.stdout.encoding, closefd=False)  # noqa: SIM115
    # NumPy's BLAS is never used, and its idle threads would spin and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = lambda message, *_, **__: _say(f"{name}: warning: {message}")
            status = _run(name, arguments)
        sys.stdout.flush()
        return status
    except (KeyboardInterrupt, _Terminated) as stop:
        with contextlib.suppress(OSError):  # the terminal may be gone
            print(f"\n{name}: interrupted"[not sys.stderr.isatty() :], file=sys.stderr, flush=True)
        _die_by(stop.args[0] if isinstance(stop, _Terminated) else signal.SIGINT)
    except BrokenPipeError:
        _abandon_stdout()
        return 141
    except (Error, OSError, MemoryError, OverflowError) as error:
        _say(f"{name}: error: {_describe(error)}")
        try:
            sys.stdout.flush()
        except OSError:
            _abandon_stdout()
        return 1


def _run(name: str, arguments: list[str]) -> int:
    if name in DROP_INS:
        importlib.import_module(f"pyngram.cli.dropins.{name.replace('-', '_')}").run(arguments[1:])
        return 0
    from pyngram.cli.parser import build_parser

    options = build_parser(arguments[0] if arguments else None).parse_args(arguments)
    return int(options.run(options) or 0)


def _say(message: str) -> None:
    from pyngram.cli.console import say

    say(message)


def _terminate(number: int, _: object) -> NoReturn:
    raise _Terminated(number)


def _die_by(number: int) -> NoReturn:
    """A shell stops its script only if the command died by the signal. An exit status would let it run on."""
    if sys.platform != "win32":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)  # a container's first process survives that; and no thread is waited for


def _abandon_stdout() -> None:
    """Or Python would try again, and complain, as it exits."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{os.fsdecode(error.filename)}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError) and not isinstance(error, Error):
        return "out of memory; give a lower budget with --memory, or if that is 32M already, allow the process more"
    return str(error)
