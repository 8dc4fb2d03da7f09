"""Measure pyngram and its peers in turns, and print the ratios as Markdown. docs/performance.md has the method.

Needs the kenlm and kaldilm modules, and lmplz, build_binary, query, filter, kenlm_benchmark, irstlm, cc and
GNU time on PATH.
"""

import argparse
import compileall
import shutil
import tempfile
from pathlib import Path

import against_kenlm
import budgets
import cluster
import first_calls
import fitted_methods
import kenlm_commands
import kenlm_files
import limits
import other_work
import outside_python
import text_formats
from measuring import Bench, Row

import pyngram

GROUPS = {
    group.__name__: group
    for group in (
        against_kenlm.build,
        against_kenlm.score,
        against_kenlm.compact,
        against_kenlm.trigram,
        against_kenlm.letters,
        against_kenlm.small,
        against_kenlm.distributions,
        first_calls.first_top_k,
        first_calls.long_line,
        outside_python.graphs,
        outside_python.from_c,
        other_work.methods,
        other_work.dropins,
        other_work.editing,
        other_work.many_models,
        other_work.irstlm,
        other_work.server,
        other_work.memory,
        other_work.scale,
        budgets.budgets,
        budgets.budgets_scale,
        cluster.cluster,
        cluster.cluster_scale,
        limits.threads,
        limits.floors,
        limits.saving,
        limits.starting,
        kenlm_files.kenlm_reading,
        kenlm_files.kenlm_writing,
        kenlm_files.kenlm_recovery,
        kenlm_commands.commands,
        text_formats.formats,
        fitted_methods.learned,
        fitted_methods.grown,
        fitted_methods.learned_small,
        fitted_methods.maxent,
    )
}
HEADING = "| work | pyngram | peer | peer's figure | ratio |\n|---|--:|---|--:|--:|"
CHARTED = ("text to", "lmplz's ARPA", "score", "advance")


def draw(rows: list[Row], path: Path) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams["svg.fonttype"] = "none"
    figure = Figure(figsize=(7.5, 2.9), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh([row.work.removesuffix(", a word") for row in rows], [row.ratio for row in rows], color="#2a6f97")
    axes.bar_label(bars, [f"{row.ratio:.1f}x" for row in rows], padding=3)
    axes.axvline(1, color="#c1121f", linewidth=1, label="KenLM")
    axes.set_xlabel("times as fast as KenLM (5-gram, 23.5 M n-grams, 2 cores)")
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.legend(loc="lower right", frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder that make_corpus.py wrote")
    parser.add_argument(
        "--only", nargs="+", choices=GROUPS, default=list(GROUPS), metavar="GROUP", help=" ".join(GROUPS)
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scratch", type=Path, help="keep the models here, and reuse those that a row only reads")
    parser.add_argument("--chart", type=Path, help="draw the groups build and score to this file")
    options = parser.parse_args()
    if missing := [tool for tool in ("lmplz", "build_binary", "time") if not shutil.which(tool)]:
        parser.error(f"not on PATH: {', '.join(missing)}")
    compileall.compile_dir(Path(pyngram.__file__).parent, quiet=1)  # as installing does, or each run might compile anew
    charted = []
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.corpus, options.scratch or Path(folder), options.repeats)
        bench.scratch.mkdir(parents=True, exist_ok=True)
        for name in options.only:
            print(f"\n### {GROUPS[name].__doc__}\n\n{HEADING}")
            for row in GROUPS[name](bench):
                print(row, flush=True)
                if name in ("build", "score") and row.work.startswith(CHARTED):
                    charted.append(row)
    if options.chart:
        draw(charted, options.chart)


if __name__ == "__main__":
    main()
