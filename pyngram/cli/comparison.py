"""The table that helps to choose among smoothing methods."""

from dataclasses import dataclass, replace
from functools import partial

from pyngram.corpus.tokens import Tokens
from pyngram.errors import warn
from pyngram.scoring.cross_validation import cross_validated, halves_of
from pyngram.scoring.forms import Forms
from pyngram.scoring.perplexity import add_up
from pyngram.smoothing.fitting import estimate
from pyngram.smoothing.learned import Learned
from pyngram.smoothing.maxent import MaxEnt
from pyngram.smoothing.recipe import METHODS, Recipe
from pyngram.smoothing.tuning import can_tune
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie, Trie


@dataclass(frozen=True)
class Trial:
    name: str
    size: int
    ppl: float


def _trial(name: str, trie: Trie, held_out: list[Tokens], work: Workspace) -> Trial:
    return Trial(name, sum(trie.sizes), add_up(Forms(trie, work.threads), held_out, work).ppl)


def compare_methods(
    counts: CountTrie,
    min_count: list[int] | None,
    drop_rare_words: bool,
    held_out: list[Tokens],
    work: Workspace,
    *,
    from_text: bool = True,
    trust_totals: bool = False,
) -> list[Trial]:
    """Every method in each of its forms, best first. The names end in the flags that give that form."""
    halves, trials = halves_of(held_out), []
    if not all(halves):
        warn("the --tune rows are left out: the held-out text needs a sentence to fit to and another to measure")
    for name, method in METHODS.items():
        learns = issubclass(method, Learned)
        needs_more = (trust_totals or not from_text) if learns else (trust_totals and method is MaxEnt)
        forms = [""] * (not needs_more)
        forms += ["--backoff"] * hasattr(method(), "interpolate")
        forms += ["--tune"] * ((learns or can_tune(method())) and all(halves))
        for form in forms:
            recipe = Recipe.of(counts.order, name, form == "--backoff", min_count, "lmplz")
            recipe = replace(recipe, drop_rare_words=drop_rare_words, trust_totals=trust_totals)
            if form == "--tune":
                totals, size = cross_validated(partial(estimate, counts, recipe, work), halves, work)
                trials.append(Trial(f"{name} {form}", size, totals.ppl))
            else:
                trials.append(_trial(f"{name} {form}".strip(), estimate(counts, recipe, work), held_out, work))
    return sorted(trials, key=lambda trial: trial.ppl)
