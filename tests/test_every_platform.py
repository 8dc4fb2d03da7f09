"""What platforms do differently: bytes on pipes, names, programs, sockets and vector code. None of it needs a shell."""

import math
import os
import socket
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, TOY, run, saved, write

import pyngram
from pyngram.formats.saving import LAYOUTS


def test_pipes_carry_bytes_unchanged():
    """In text mode, Windows adds a CR to each line, and takes Ctrl-Z for the end."""
    text = ["中国 \x1a", "after"]
    arpa = run("train", "-", "--output", "-", stdin=write("text", text).read_bytes()).stdout
    assert arpa == saved(pyngram.train(text)) and b"\tafter" in arpa and b"\r" not in arpa
    assert b"\r" not in run("score", "saved.arpa", "text").stdout


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_command_replaces_the_file_that_it_read(lm, layout):
    name = "语言 模型.bin"
    lm.save(name, layout=layout)
    run("prune", name, "--size", 300, "--output", name)
    assert sum(pyngram.load(name).sizes) <= 300 < sum(lm.sizes)


def test_a_program_finds_a_shim_by_its_bare_name(monkeypatch):
    run("shims", "my shims")
    monkeypatch.setenv("PATH", f"{Path('my shims').resolve()}{os.pathsep}{os.environ['PATH']}")
    text = write("100% 中 & a^b", TOY)
    counts = subprocess.run(["ngram-count", "-order", "1", "-text", text, "-write", "-"], capture_output=True).stdout
    assert "中国\t3".encode() in counts.split(b"\n")
    refused = subprocess.run(["ngram", "-lm", "absent"], capture_output=True)
    assert refused.returncode == 1 and b"absent" in refused.stderr


def test_the_server_answers():
    pyngram.train(TOY, 2).save("m.bin")
    with subprocess.Popen([*COMMAND, "serve", "m.bin", "--port", "0"], stderr=subprocess.PIPE) as child:
        try:
            port = int(child.stderr.readline().split(b":")[1])
            with socket.create_connection(("127.0.0.1", port), 60) as client, client.makefile("rb") as replies:
                client.sendall("<s> 中国\n".encode())
                assert replies.readline() == b"probserver ready\n"
                assert float(replies.readline()) == pytest.approx(math.log10(249 / 700), abs=1e-6)
        finally:
            child.kill()


def test_every_byte_in_every_lane_is_a_blank_or_not(lm):
    """Text is split 64 bytes at a time. Bytes below 14 other than the tab are left to the tests of text."""
    for byte in (9, *range(14, 256)):
        for lane in range(1, 66):
            sentence = b"a" * lane + bytes([byte]) + b"a"
            assert len(lm.full_scores(sentence, eos=False)) == (2 if byte in b" \t" else 1)
