"""The steps from counts to probabilities: adjust the counts, fit each order's method, and estimate."""

from pyngram.corpus.tokens import Tokens
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.estimate import Estimator
from pyngram.smoothing.recipe import Recipe
from pyngram.smoothing.tuning import tuned
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie, Trie


def estimate(trie: CountTrie, recipe: Recipe, work: Workspace, held_out: list[Tokens] | None = None) -> Trie:
    counts = AdjustedCounts(trie, recipe, work)
    methods = [method.fitted(counts.evidence(k)) for k, method in enumerate(recipe.methods)]
    if held_out is not None:
        methods = tuned(counts, methods, held_out, work)
    return Estimator(counts, methods, work).estimate()
