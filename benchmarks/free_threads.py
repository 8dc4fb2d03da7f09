"""How calls on one shared model scale from one thread to two. Run it with a free-threaded Python."""

import argparse
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import pyngram


def score(model: pyngram.Model, lines: list[str]) -> None:
    for line in lines:
        model.score(line)


def advance(model: pyngram.Model, lines: list[str]) -> None:
    for line in lines:
        state = model.start()
        for word in line.split():
            _, state = model.advance(state, word)


def seconds(loop: Callable[[pyngram.Model, list[str]], None], model: pyngram.Model, text: str, threads: int) -> float:
    """Each thread makes its own strings, as it would from its own input."""

    def timed(number: int) -> tuple[float, float]:
        lines = text.splitlines()[number::threads] * 5
        start = time.perf_counter()
        loop(model, lines)
        return start, time.perf_counter()

    with ThreadPoolExecutor(threads) as pool:
        starts, stops = zip(*pool.map(timed, range(threads)), strict=True)
    return (max(stops) - min(starts)) / 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("text", type=Path)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    model, text = pyngram.load(options.model), options.text.read_text(encoding="utf-8")
    words = len(text.split())
    gil = "on" if getattr(sys, "_is_gil_enabled", lambda: True)() else "off"
    print(f"Python {sys.version.split()[0]}, GIL {gil}; millions of words a second\n")
    print("| call | one thread | two threads | ratio |\n|---|--:|--:|--:|")
    for loop in (score, advance):
        rounds = [[seconds(loop, model, text, threads) for threads in (1, 2)] for _ in range(options.repeats + 1)]
        one, two = (words / median(times) / 1e6 for times in zip(*rounds[1:], strict=True))  # the first loads pages
        print(f"| `{loop.__name__}` | {one:.1f} | {two:.1f} | {two / one:.2f}x |")


if __name__ == "__main__":
    main()
