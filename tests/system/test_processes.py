"""Threads, forks, imports and the end of the main thread."""

import ast
import builtins
import graphlib
import os
import subprocess
import sys
import threading

import pytest
from helpers import ROOT, arpa, on_linux, write

import pyngram
from pyngram import cli
from pyngram.system.threads import side_by_side

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "pyngram").rglob("*.py")
}


def imported_by(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in SOURCES or not node.module.startswith("pyngram") else node.module


@pytest.fixture(scope="module")
def trees():
    return {name: ast.parse(path.read_bytes()) for name, path in SOURCES.items()}


def test_no_package_imports_its_own_modules_as_it_loads(trees):
    """A thread that starts from such a module takes the two import locks in the other order."""
    pairs = [(name, other) for name, tree in trees.items() for other in imported_by(tree.body)]
    assert len(pairs) > 500
    harmless = {"pyngram._version", "pyngram.cli.dropins"}  # no user's thread starts from these
    assert {other for name, other in pairs if other.startswith(f"{name}.")} <= harmless


def test_imports_form_no_circle(trees):
    """In formats/, not even those inside functions or for types alone."""
    graph = {name: set(imported_by(ast.walk(t) if ".formats." in name else t.body)) for name, t in trees.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(graph)


def test_nothing_uses_the_tools_that_fail_after_a_fork_or_at_exit(trees):
    unsafe = {"functools.cached_property", "concurrent.futures.ThreadPoolExecutor"}
    assert [name for name, tree in trees.items() if unsafe & set(imported_by(ast.walk(tree)))] == []


def python(program):
    command = [sys.executable, "-W", "ignore", "-c", program]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@needs_fork
def test_a_fork_while_another_thread_finds_its_budget():
    program = """
import os, signal, threading
import pyngram
from pyngram.system import machine

lm, text = pyngram.train(["a b c"]), ["a b c d"] * 100
expected = lm.evaluate(text, threads=2).ppl
inside, forked, free_memory = threading.Event(), threading.Event(), machine.free_memory

def held_up():
    machine.free_memory = free_memory
    inside.set()
    forked.wait()
    return free_memory()

machine.free_memory = held_up
threading.Thread(target=lambda: lm.evaluate(text, threads=2)).start()
assert inside.wait(60)
if not (pid := os.fork()):
    signal.alarm(60)
    os._exit(lm.evaluate(text, threads=2).ppl != expected)
forked.set()
print(os.waitpid(pid, 0)[1])
"""
    assert python(program) == ["0"]


@needs_fork
def test_a_fork_finishes_the_results_that_its_parent_had_begun():
    program = """
import os, signal, threading
from pyngram.system.threads import side_by_side

parent, begun, forked = os.getpid(), threading.Event(), threading.Event()

def square(number):
    if number and os.getpid() == parent:
        begun.set()
        forked.wait()
    return number * number

results = side_by_side(square, iter(range(9)), 2, 4)
next(results), begun.wait()
if not (pid := os.fork()):
    signal.alarm(60)
    os._exit(sum(results))
forked.set()
print(sum(results), os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
"""
    assert python(program) == ["204", "204"]


def test_work_goes_on_after_the_main_thread_has_ended():
    program = """
import atexit, threading
import pyngram

def work(name):
    lm = pyngram.train(["a b", "b a"] * 100, threads=2)
    lm.save(name + ".arpa", threads=2), lm.save(name + ".bin", threads=2)
    print(name, len(lm.score_batch(["a b"] * 5000, threads=2)), lm.evaluate(["a b"] * 100, threads=2).sentences)

work("main")
atexit.register(work, "atexit")
threading.Thread(target=lambda: (threading.main_thread().join(), work("thread"))).start()
unfinished = pyngram.train(["a"]).evaluate_each(["a b"] * 100_000, threads=2)  # must not keep Python alive
next(unfinished)
"""
    assert python(program) == [part for name in ("main", "thread", "atexit") for part in (name, "5000", "100")]
    assert pyngram.load("atexit.bin").sizes == pyngram.load("main.arpa").sizes


def test_the_caller_does_the_work_if_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert list(side_by_side(abs, iter(range(0, -9, -1)), 2, 4)) == list(range(9))


@on_linux
def test_no_thread_starts_that_a_cap_leaves_barely_room_for():
    program = """
import re, resource, threading
from pyngram.system.threads import side_by_side

used = int(re.findall(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[0]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (used + (12 << 20), resource.getrlimit(resource.RLIMIT_DATA)[1]))
print(*set(side_by_side(lambda _: threading.current_thread().name, iter(range(4)), 1, 4)))
"""
    assert python(program) == ["MainThread"]


def test_a_caller_that_joins_in_is_one_of_the_threads():
    both = threading.Barrier(2, timeout=60)

    def meet(_):
        both.wait()
        return threading.get_ident()

    met = set(side_by_side(meet, iter(range(2)), 1, 4, joining_in=True))
    assert len(met) == 2 and threading.get_ident() in met


def test_ctrl_c_in_the_callers_job_does_not_wait_for_earlier_ones():
    started, released = threading.Event(), threading.Event()

    def task(number):
        if number:
            raise KeyboardInterrupt
        started.set()
        released.wait(60)
        ended.append(number)

    ended, items = [], (number for number in range(2) if not number or started.wait(60))
    with pytest.raises(KeyboardInterrupt):
        list(side_by_side(task, items, 1, 4, joining_in=True))
    assert ended == []
    released.set()


@pytest.mark.parametrize("joining_in", [False, True])
def test_an_error_comes_in_its_turn_and_stops_the_rest(joining_in):
    drawn = []
    items = (drawn.append(n) or n for n in range(1000))
    results = side_by_side(lambda number: 6 // (3 - number), items, 2, 4, joining_in=joining_in)
    assert [next(results) for _ in range(3)] == [2, 3, 6]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert len(drawn) == 8


@pytest.mark.parametrize("kind", ["arpa", "hashed", "kenlm-probing"])
def test_a_model_on_a_descriptor_that_shares_its_position(kind, monkeypatch, capsys):
    """So macOS and the BSDs open /dev/stdin and /dev/fd/N."""
    unigrams = ["-2 <unk>", "0 <s> -0.3", "-0.6 </s>", "-0.5 a -0.2", "-0.4 b"]
    name = str(write("lm.arpa", arpa(unigrams, ["-0.2 <s> a", "-0.3 a b"])))
    if kind != "arpa":
        pyngram.load(name).save(name := "lm.bin", layout=kind)
    write("text", ["a b"])
    with open(name, "rb") as shared:
        real = builtins.open
        monkeypatch.setattr(
            builtins, "open", lambda path, *a, **k: real(os.dup(shared.fileno()) if path == name else path, *a, **k)
        )
        assert cli.main(["ngram", "-order", "2", "-unk", "-lm", name, "-ppl", "text"]) == 0
    assert "logprob= -1.1 ppl= 2.326305" in capsys.readouterr().out
