"""The picture of size against perplexity."""

import os
from collections.abc import Sequence

from pyngram.cli.comparison import Trial
from pyngram.errors import ArgumentError, import_extra
from pyngram.system.outputs import check_writable, output


def is_picture(path: str) -> bool:
    return path.lower().endswith((".png", ".svg"))


def check_picture(path: str) -> None:
    if not is_picture(path):
        raise ArgumentError(f"{path}: a picture's name must end in .png or .svg")
    import_extra("matplotlib", "plot")
    check_writable(path)


def draw_curve(trials: Sequence[Trial], path: str) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([trial.size for trial in trials], [trial.ppl for trial in trials], marker="o")
    for trial in trials:
        axes.annotate(f"{trial.ppl:.1f}", (trial.size, trial.ppl), (5, 5), textcoords="offset points", fontsize=8)
    axes.set(xscale="log", xlabel="n-grams kept", ylabel="held-out perplexity", title="What pruning costs")
    ticker = import_extra("matplotlib.ticker", "plot")
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.margins(0.08)
    axes.grid(which="both", alpha=0.25)
    with output(path) as file:
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=130)
