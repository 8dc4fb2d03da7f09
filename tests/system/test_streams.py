"""A stream gives all of its content or an error, and a write arrives whole or fails."""

import bz2
import gzip
import io
import lzma
import os
import random
import stat
import subprocess
import sys
import threading
import time
import zlib
from pathlib import Path

import pytest
from helpers import COMMAND, SAMPLE, on_linux, saved, write, zipf_text

import pyngram
from pyngram.cli import main
from pyngram.system import compression, inputs, outputs, workspace

zstd = compression._zstd()
TEXT = "".join(f"{line}\n" for line in zipf_text(400)).encode()
HALVES = TEXT[:5000], TEXT[5000:]
PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1}),
}
UNPACKERS = {"gz": gzip.decompress, "bz2": bz2.decompress, "xz": lzma.decompress, "zst": zstd.decompress}


@pytest.fixture(params=[*PACKERS, "gz by zlib"])
def kind(request, monkeypatch):
    if request.param == "gz by zlib":
        monkeypatch.setattr(compression, "fastest_zlib", lambda: zlib)
    return request.param.split()[0]


def content(data):
    with inputs.Input(write("file", data)) as source:
        return b"".join(source.blocks())


@pytest.mark.parametrize("read_size", [3, 1 << 20])
def test_every_stream_is_read(kind, read_size, monkeypatch):
    monkeypatch.setattr(inputs, "READ_SIZE", read_size)
    monkeypatch.setattr(compression, "PACKED_READ", read_size)
    assert content(b"".join(map(PACKERS[kind], [HALVES[0], b"", HALVES[1]]))) == TEXT


def test_padding_and_frames_to_skip():
    first, second = map(lzma.compress, HALVES)
    assert content(first + bytes(4) + second + bytes(600_000)) == TEXT
    for broken in (first + bytes(3) + second, first + second + b"\0"):
        with pytest.raises(pyngram.FormatError, match="padding"):
            content(broken)
    skipped = b"P*M\x18\2\0\0\0ab"
    assert content(b"".join(skipped + zstd.compress(half) for half in HALVES)) == TEXT


def test_a_cut_or_changed_stream_gives_all_or_an_error(kind):
    first, second = map(PACKERS[kind], HALVES)
    rng, data = random.Random(0), first + second
    places = [*range(len(first) - 12, len(first) + 12), *(rng.randrange(10, len(data)) for _ in range(60))]
    for at in places:
        if at != len(first):  # the first stream alone is a valid file
            with pytest.raises(pyngram.FormatError, match="file: the compressed stream is"):
                content(data[:at])
        try:
            assert content(data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]) == TEXT
        except pyngram.FormatError as error:
            assert "file: the compressed stream is" in str(error)
    with pytest.raises(pyngram.FormatError):
        content(data + b"and some text")


def test_what_we_write_others_read(kind, lm, monkeypatch):
    monkeypatch.setattr(workspace, "BLOCK", 300)
    data = saved(lm, f"m.{kind}")
    assert UNPACKERS[kind](data) == content(data) == saved(lm)


def test_our_gzip_is_one_stream(lm, monkeypatch):
    monkeypatch.setattr(workspace, "BLOCK", 300)
    assert zlib.decompress(saved(lm, "m.gz"), wbits=31) == saved(lm)


class Failing(io.RawIOBase):
    """Takes and gives a few bytes at a time, and fails at some point."""

    def __init__(self, data, limit):
        self.data, self.limit, self.at = bytearray(data), limit, 0

    def readable(self):
        return True

    writable = readable

    def step(self, size):
        if self.at >= self.limit:
            raise OSError(5, "Input/output error")
        return min(size, 997, self.limit - self.at)

    def readinto(self, buffer):
        part = self.data[self.at : self.at + self.step(len(buffer))]
        buffer[: len(part)] = part
        self.at += len(part)
        return len(part)

    def write(self, data):
        size = self.step(len(data))
        self.data += bytes(data[:size])
        self.at += size
        return size


COMMANDS = {
    "train - --output -": "text",
    "count - --output -": "text.xz",
    "score lm.bin -": "text.gz",
    "ppl lm.bin -": "text.zst",
    "ppl - text": "lm.bin",
    "convert - --output -": "lm.arpa",
    "ngram-count -text - -wbdiscount -lm -": "text.bz2",
    "ngram -lm lm.bin -ppl - -debug 2": "text",
    "lmplz -o 2 --discount_fallback": "text",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_failing_stream_never_exits_0_with_less(command, lm, monkeypatch):
    lm.save("lm.bin"), lm.save("lm.arpa"), write("text", TEXT)
    for suffix, pack in PACKERS.items():
        write(f"text.{suffix}", pack(TEXT))
    given = Path(COMMANDS[command]).read_bytes()

    def attempt(readable, writable):
        sink = Failing(b"", writable)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Failing(given, readable))))
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(sink, write_through=True))
        return main(command.split()), bytes(sink.data)

    status, whole = attempt(10**9, 10**9)
    assert status == 0 and whole
    rng = random.Random(command)
    for _ in range(3):
        assert attempt(rng.randrange(len(given)), 10**9)[0] == 1
        assert attempt(10**9, limit := rng.randrange(len(whole))) == (1, whole[:limit])


@on_linux
@pytest.mark.parametrize("data", [TEXT, gzip.compress(TEXT), lzma.compress(TEXT)])
def test_a_pause_in_a_non_blocking_pipe_is_no_end(data, monkeypatch):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)

    def feed():
        with open(writing, "wb", buffering=0) as pipe:
            for part in (data[:1], data[1:900], data[900:]):
                time.sleep(0.03)
                pipe.write(part)

    threading.Thread(target=feed).start()
    with open(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert b"".join(inputs.Input("-").blocks()) == TEXT


@on_linux
def test_a_full_non_blocking_pipe_is_waited_for(monkeypatch):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    received = []
    with open(reading, "rb") as pipe:
        (reader := threading.Timer(0.05, lambda: received.append(pipe.read()))).start()
        with open(writing, "w") as stdout:
            monkeypatch.setattr(sys, "stdout", stdout)
            outputs.write_stdout(TEXT * 50)
        reader.join()
    assert received == [TEXT * 50]


@on_linux
@pytest.mark.parametrize("arguments", [["score", "m.bin", SAMPLE], ["train", "--help"]])
def test_a_short_write_to_an_unbuffered_stdout(arguments, lm):
    lm.save("m.bin")
    command = ["sh", "-c", 'trap "" XFSZ; ulimit -f 1 && exec "$@" > out', "sh", *COMMAND, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PYTHONUNBUFFERED": "1"})
    assert done.returncode and "File too large" in done.stderr


@on_linux
def test_a_replaced_file_keeps_its_access_and_is_synced_first(monkeypatch):
    steps, fsync, replace = [], os.fsync, os.replace
    monkeypatch.setattr(os, "fsync", lambda file: steps.append(os.fstat(file).st_size) or fsync(file))
    monkeypatch.setattr(os, "replace", lambda *names: steps.append("renamed") or replace(*names))
    outputs.write_lines("m", [b"old"])
    owner = (1234, 5678) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown("m", *owner), os.chmod("m", 0o640)
    with outputs.output("m") as file:
        during = os.fstat(file.fileno())
        file.write(b"newer")
    for status in (during, os.stat("m")):
        assert (stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid) == (0o640, *owner)
    assert steps == ["renamed", 5, "renamed"]


@on_linux
@pytest.mark.parametrize(("output", "name"), [("/dev/full", "/dev/full"), ("-", "stdout")])
def test_a_full_stream_is_named(lm, output, name):
    lm.save("lm.bin")
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*COMMAND, "convert", "lm.bin", "--output", output], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.decode()) == (1, f"pyngram: error: {name}: No space left on device\n")


def test_a_read_only_file_is_not_replaced(lm):
    write("m", "old").chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        lm.save("m")
    assert (os.listdir(), Path("m").read_text()) == (["m"], "old")


def test_a_budget_that_was_found_limits_the_threads_too(monkeypatch):
    monkeypatch.setattr(workspace.machine, "usable_cores", lambda: 64)
    monkeypatch.setattr(workspace.machine, "allocatable_memory", lambda: 256 << 20)
    assert workspace.Workspace().threads == workspace.Workspace(memory="192M").threads == 3
