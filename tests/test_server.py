import contextlib
import math
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import COMMAND, HELD_OUT, TOY, on_linux, run

import pyngram

pytestmark = on_linux
ANSWER = pytest.approx(math.log10(249 / 700), abs=1e-6)


@contextlib.contextmanager
def serving(*command, program=COMMAND):
    with subprocess.Popen([*program, *command], stderr=subprocess.PIPE, text=True) as child:
        try:
            address = next(line for line in child.stderr if line.startswith("listening on 127.0.0.1:"))
            yield int(address.split(":")[1]), child
            child.terminate()
            assert (child.wait(20), child.stderr.read()) == (0, "")
        finally:
            child.kill()


@pytest.fixture
def server():
    pyngram.train(TOY, 2).save("m.bin")
    with serving("serve", "m.bin", "--port", "0") as started:
        yield started


def connect(port):
    connection = socket.create_connection(("127.0.0.1", port), 20)
    replies = connection.makefile("rb")
    assert replies.readline() == b"probserver ready\n"
    return connection, replies


def ask(client, request="<s> 中国\n"):
    client[0].sendall(request.encode())
    return float(client[1].readline())


def test_protocol(server):
    client = connect(server[0])
    assert ask(client, "<s> 中国\r\n") == ANSWER
    assert [ask(client, line) for line in ("zork\n", "\n", "a <s>\n")] == [-math.inf] * 3
    assert ask(client, "zork 我\n") == pytest.approx(math.log10(1 / 5))
    with serving("ngram", "-lm", "m.bin", "-unk", "-server-port", "0") as (port, _):
        assert ask(connect(port), "zork\n") == pytest.approx(math.log10(9 / 70))


def test_a_hundred_clients(server):
    clients = [connect(server[0]) for _ in range(100)]
    for connection, _ in clients:
        connection.sendall("<s> 中国\n".encode() * 50 + b"<s> ")
    assert [float(replies.readline()) for _, replies in clients for _ in range(50)] == [ANSWER] * 5000
    assert [ask(client, "中国\n") for client in clients] == [ANSWER] * 100


def test_rude_clients_disturb_nobody(server):
    port, child = server

    def resident_pages():
        return int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])

    polite, deaf, wordy, gone = (connect(port) for _ in range(4))
    before = resident_pages()
    deaf[0].settimeout(1)
    with pytest.raises(TimeoutError):
        for _ in range(1000):
            deaf[0].sendall("我\n".encode() * 100_000)
    with contextlib.suppress(ConnectionError):
        wordy[0].sendall(b"a" * 200_000)
        assert wordy[1].read().startswith(b"error")
    gone[0].sendall(b"a b\n" * 1000)
    gone[1].close()
    gone[0].close()
    assert ask(polite) == ask(connect(port)) == ANSWER
    assert resident_pages() - before < 8000
    assert b"the port is busy" in run("serve", "m.bin", "--port", port, status=1).stderr


def test_client_gives_the_local_figures(lm):
    lm.save("m.bin")
    with serving("serve", "m.bin", "--port", "0") as (port, _):
        remote = run("ngram", "-use-server", f"{port}@127.0.0.1", "-order", 4, "-ppl", HELD_OUT, "-debug", 1)
    assert remote.stdout == run("ngram", "-lm", "m.bin", "-order", 4, "-ppl", HELD_OUT, "-debug", 1).stdout


def test_client_without_a_server():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"{reserved.getsockname()[1]}@127.0.0.1"
        assert b"cannot reach" in run("ngram", "-use-server", address, "-ppl", HELD_OUT, status=1).stderr


SIGNAL_ON_ANOTHER_THREAD = """
import signal, sys, threading
from pyngram.cli import main

threading.Thread(target=threading.Event().wait, daemon=True).start()
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
sys.exit(main())
"""


def test_an_idle_server_stops_on_a_signal_that_does_not_interrupt_its_wait(lm):
    lm.save("m.bin")
    with serving("serve", "m.bin", "--port", "0", program=[sys.executable, "-c", SIGNAL_ON_ANOTHER_THREAD]) as started:
        time.sleep(0.2)  # until it waits for clients
    assert started[1].returncode == 0


def test_a_busy_server_dies_of_a_hang_up(lm):
    lm.save("m.bin")
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # a background job would pass on its deafness
    with subprocess.Popen([*COMMAND, "serve", "m.bin", "--port", "0"], stderr=subprocess.PIPE, text=True) as child:
        try:
            connection, replies = connect(int(child.stderr.readline().split(":")[1]))
            with contextlib.suppress(ConnectionError):
                for turn in range(300):
                    connection.sendall(b"turn on the\n" * 5000)
                    if turn == 3:
                        child.send_signal(signal.SIGHUP)
                    replies.read(40_000)
            assert child.wait(20) == -signal.SIGHUP
        finally:
            child.kill()


def test_running_out_of_file_descriptors_is_said_once():
    pyngram.train(TOY, 2).save("m.bin")
    limited = ["sh", "-c", 'ulimit -n 20 && exec "$@"', "sh", *COMMAND]
    with serving("serve", "m.bin", "--port", "0", program=limited) as (port, child):
        crowd = [socket.create_connection(("127.0.0.1", port), 20) for _ in range(30)]
        assert "ulimit -n" in child.stderr.readline()
        time.sleep(0.3)
        for connection in crowd:
            connection.close()
        assert ask(connect(port)) == ANSWER
