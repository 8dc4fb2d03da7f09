"""stages.py TEXT THREADS OUTPUT: trains a 5-gram as the command does, and prints each stage's seconds as JSON."""

import json
import sys
import time


def main() -> None:
    seconds: dict[str, float] = {}
    last = time.perf_counter()

    def note(stage: str, *_: object) -> None:
        """What passed since the last report is this stage's."""
        nonlocal last
        name, now = stage.split()[0], time.perf_counter()
        seconds[name], last = seconds.get(name, 0) + now - last, now

    from pyngram.model import given_up
    from pyngram.training import train

    note("importing")
    model = given_up(train(sys.argv[1], 5, threads=int(sys.argv[2]), progress=note))
    note("smoothing")
    model.save(sys.argv[3])
    note("saving")
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
