"""The picture of size against perplexity."""

import os
from collections.abc import Sequence

from pyngram.errors import ArgumentError, import_extra
from pyngram.scoring.pruning_curve import Point
from pyngram.system.outputs import check_writable, output


def is_picture(path: str) -> bool:
    return path.lower().endswith((".png", ".svg"))


def check_picture(path: str) -> None:
    if not is_picture(path):
        raise ArgumentError(f"{path}: a picture's name must end in .png or .svg")
    import_extra("matplotlib", "plot")
    check_writable(path)


def draw_curve(points: Sequence[Point], path: str) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([point.size for point in points], [point.ppl for point in points], marker="o")
    for point in points:
        axes.annotate(f"{point.ppl:.1f}", (point.size, point.ppl), (5, 5), textcoords="offset points", fontsize=8)
    axes.set(xscale="log", xlabel="n-grams kept", ylabel="held-out perplexity", title="What pruning costs")
    ticker = import_extra("matplotlib.ticker", "plot")
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.margins(0.08)
    axes.grid(which="both", alpha=0.25)
    with output(path) as file:
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=130)
