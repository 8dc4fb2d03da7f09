"""Tables that help to choose: among smoothing methods, and among sizes of a pruned model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyngram.corpus.tokens import Tokens
from pyngram.scoring.forms import Forms
from pyngram.scoring.perplexity import add_up
from pyngram.smoothing.fitting import estimate
from pyngram.smoothing.recipe import METHODS, Recipe
from pyngram.smoothing.tuning import can_tune
from pyngram.system.workspace import Workspace
from pyngram.transform.prune import SizePruner
from pyngram.trie.columns import CountTrie, Trie

CURVE_POINTS = 9


@dataclass(frozen=True)
class Trial:
    name: str
    size: int
    ppl: float


def _trial(name: str, trie: Trie, held_out: list[Tokens], work: Workspace) -> Trial:
    return Trial(name, sum(trie.sizes), add_up(Forms(trie, work.threads), held_out, work).ppl)


def compare_methods(
    counts: CountTrie, min_count: list[int] | None, drop_rare_words: bool, held_out: list[Tokens], work: Workspace
) -> list[Trial]:
    """Every method in each of its forms, best first. The names end in the flags that give that form."""
    trials = []
    for name, method in METHODS.items():
        forms = ["", *["--backoff"] * hasattr(method(), "interpolate"), *["--tune"] * can_tune(method())]
        for form in forms:
            recipe = Recipe.of(counts.order, name, form == "--backoff", min_count, "lmplz")
            recipe = replace(recipe, drop_rare_words=drop_rare_words)
            model = estimate(counts, recipe, work, held_out if form == "--tune" else None)
            trials.append(_trial(f"{name} {form}".strip(), model, held_out, work))
    return sorted(trials, key=lambda trial: trial.ppl)


def pruning_curve(
    model: Forms, min_order: int, refit: bool, held_out: list[Tokens], work: Workspace
) -> Iterator[Trial]:
    """From the whole model down to little more than what cannot be pruned, in equal ratios."""
    trie = model.editable(work)
    pruner, total = SizePruner(trie, min_order, work), sum(trie.sizes)
    least = min(total, sum(trie.sizes[: max(min_order, 2) - 1]) * 3 // 2)
    for size in sorted({round(size) for size in np.geomspace(least, total, CURVE_POINTS).tolist()}, reverse=True):
        yield _trial(f"{size / total:.1%}", pruner.cut(size, refit), held_out, work)
