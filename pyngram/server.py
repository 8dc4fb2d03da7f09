"""The plain line protocol of SRILM's probability server: both ends.

The server greets. Each request is a line of words, and its reply is log10 P(last word | those before), or -inf.
"""

import asyncio
import contextlib
import errno
import signal
import socket
import sys
import threading
from collections.abc import Callable
from typing import Protocol, cast

import numpy as np

from pyngram._core.formatting import format_numbers
from pyngram.corpus.tokens import Tokens
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.scoring.perplexity import TokenScores
from pyngram.system.arrays import Array
from pyngram.system.basics import IMPOSSIBLE, MAX_ORDER

GREETING = b"probserver ready\n"
DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 2525
LONGEST_REQUEST = 1 << 16
READ_SIZE = 1 << 16  # from one client, before the others get their turn
BACKLOG = 1024
ACCEPT_PAUSE = 0.1  # seconds
PATIENCE = 60  # seconds that the client waits for a reply


class LastWordScorer(Protocol):
    def score_last_words(self, lines: list[bytes]) -> TokenScores: ...


class _Connection(asyncio.BufferedProtocol):
    def __init__(self, answer: Callable[[list[bytes]], bytes], everyone: set[asyncio.Transport]) -> None:
        self._answer, self._everyone, self._buffer = answer, everyone, bytearray(READ_SIZE)
        self._unfinished = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._everyone.add(self._transport)
        self._transport.write(GREETING)

    def connection_lost(self, exc: Exception | None) -> None:
        self._everyone.discard(self._transport)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        lines = (self._unfinished + self._buffer[:nbytes]).replace(b"\0", b"").split(b"\n")
        if len(lines[0]) > LONGEST_REQUEST:  # only the first can be longer than one read
            self._transport.write(b"error: a request may have at most %d bytes\n" % LONGEST_REQUEST)
            self._transport.close()
            return
        self._unfinished = lines.pop()
        if lines:
            self._transport.write(self._answer(lines))

    def eof_received(self) -> None:
        if self._unfinished.strip():
            self._transport.write(self._answer([self._unfinished]))

    # A client that does not read is not listened to, so its replies cannot pile up.
    def pause_writing(self) -> None:
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._transport.resume_reading()


def serve(scorer: LastWordScorer, host: str, port: int, score_unknown: bool, on_ready: Callable[[str], None]) -> None:
    """Answer until SIGINT or SIGTERM. A hang-up ends the process, as it would any other."""

    def answer(lines: list[bytes]) -> bytes:
        scores = scorer.score_last_words(lines)
        impossible = ~(scores.logprobs > IMPOSSIBLE) | (scores.unknown & (not score_unknown))
        return format_numbers(np.where(impossible, np.float32(-np.inf), scores.logprobs))

    async def run() -> int:
        loop, stops = asyncio.get_running_loop(), asyncio.Queue[int]()
        everyone: set[asyncio.Transport] = set()
        numbers = [signal.SIGINT, signal.SIGTERM]
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
            numbers.append(signal.SIGHUP)
        for number in numbers:
            if sys.platform == "win32":
                signal.signal(number, lambda number, _: loop.call_soon_threadsafe(stops.put_nowait, number))
            else:  # a plain handler would miss a signal that comes just before the loop goes to sleep
                loop.add_signal_handler(number, stops.put_nowait, number)
        listeners = await _listen(host, port)
        tasks = [loop.create_task(_accept(one, lambda: _Connection(answer, everyone))) for one in listeners]
        on_ready("{}:{}".format(*listeners[0].getsockname()))
        stopped_by = await stops.get()
        for task in tasks:
            task.cancel()
        for transport in list(everyone):
            transport.abort()
        return stopped_by

    if not 0 <= port <= 65535:
        raise ArgumentError(f"the port must be from 0 to 65535, not {port}")
    answer([b""])  # any tables are built before the first client waits for them
    if (stopped_by := asyncio.run(run())) not in (signal.SIGINT, signal.SIGTERM):
        signal.raise_signal(stopped_by)


async def _listen(host: str, port: int) -> list[socket.socket]:
    """A socket for each address of the host."""
    try:
        bound = await asyncio.get_running_loop().create_server(asyncio.Protocol, host, port, start_serving=False)
        listeners = [one.dup() for one in bound.sockets]
        bound.close()
        for listener in listeners:
            listener.listen(BACKLOG)
    except OSError as error:
        cause = "the port is busy" if error.errno == errno.EADDRINUSE else error.strerror or error
        raise OSError(error.errno, f"cannot listen on {host}:{port}: {cause}") from None
    return listeners


async def _accept(listener: socket.socket, new_connection: Callable[[], _Connection]) -> None:
    """Out of file descriptors, asyncio's own loop logs a traceback for every try. Here new clients just wait."""
    loop, warned = asyncio.get_running_loop(), False
    with listener:
        while True:
            try:
                client, _ = await loop.sock_accept(listener)
                await loop.connect_accepted_socket(new_connection, client)
            except ConnectionError:
                continue
            except OSError as error:
                if not warned:
                    warn(f"new clients must wait until others leave: {error.strerror} (see ulimit -n)")
                warned = True
                await asyncio.sleep(ACCEPT_PAUSE)


def parse_address(address: str) -> tuple[str, int]:
    """port@host, port or host."""
    port, at, host = address.partition("@")
    if not at and not port.isdecimal():
        return address, DEFAULT_PORT
    if not port.isdecimal() or not 0 < int(port) <= 65535:
        raise ArgumentError(f"{address!r} is not port@host, a port or a host")
    return host or DEFAULT_HOST, int(port)


class Client:
    """Scores tokens through a server. An unknown word and an impossible one both come back as unknown."""

    def __init__(self, address: str, order: int) -> None:
        host, port = parse_address(address)
        self._name, self._order = f"the server at {host}:{port}", order or MAX_ORDER
        try:
            self._socket = socket.create_connection((host, port), PATIENCE)
        except OSError as error:
            raise OSError(error.errno, f"cannot reach {self._name}: {error.strerror or error}") from None
        self._replies = self._socket.makefile("rb")
        if self._replies.readline(100).strip(b"\0\r\n") != GREETING.strip():
            self.close()
            raise FormatError(f"{self._name} did not greet as a language model server does")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._replies.close()
        self._socket.close()

    def score_tokens(self, tokens: Tokens) -> TokenScores:
        words, is_first = tokens.words.spell(tokens.ids), tokens.is_first
        ends = np.flatnonzero(~is_first) + 1
        sentence_starts = np.maximum.accumulate(np.arange(len(words)) * is_first)
        starts = np.maximum(ends - self._order, sentence_starts[~is_first])
        requests = b"".join(
            [b" ".join(words[a:b]) + b"\n" for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]
        )
        logprobs = np.zeros(len(words), np.float32)
        logprobs[~is_first] = self._ask(requests, len(ends))
        return TokenScores(logprobs, np.zeros(len(words), np.uint8), np.isinf(logprobs))

    def _ask(self, requests: bytes, count: int) -> Array:
        def send() -> None:  # on its own thread, or full buffers would stop both ends
            with contextlib.suppress(OSError):  # the reader sees the same fault
                for start in range(0, len(requests), READ_SIZE):
                    self._socket.sendall(requests[start : start + READ_SIZE])

        threading.Thread(target=send, daemon=True).start()
        replies = [self._replies.readline(100).strip(b"\0") for _ in range(count)]
        try:
            return np.array([float(reply) for reply in replies], np.float32)
        except ValueError:
            cause = "sent a reply that is no number" if replies[-1] else "closed the connection"
            raise FormatError(f"{self._name} {cause}") from None
