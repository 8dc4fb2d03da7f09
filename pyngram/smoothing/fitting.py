"""The steps from counts to probabilities: adjust the counts, fit each order's method, and estimate.

The fits that few jobs need are imported on use, since they would add a tenth to the start of every job.
"""

from pyngram.corpus.tokens import Tokens
from pyngram.errors import warn
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.estimate import Estimator
from pyngram.smoothing.learned import Learned
from pyngram.smoothing.maxent import MaxEnt
from pyngram.smoothing.recipe import Recipe
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie, Trie


def estimate(trie: CountTrie, recipe: Recipe, work: Workspace, held_out: list[Tokens] | None = None) -> Trie:
    counts = AdjustedCounts(trie, recipe, work)
    methods = counts.fitted_methods()
    if isinstance(recipe.methods[0], MaxEnt):
        from pyngram.smoothing.maxent_fit import maximum_entropy

        if held_out is not None:
            warn("the held-out text is not used: maxent has nothing to tune")
        methods = maximum_entropy(counts, work)
    elif isinstance(recipe.methods[0], Learned):
        from pyngram.smoothing.learning.fit import learned

        if model := learned(counts, methods, held_out, work):
            return model
    elif held_out is not None:
        from pyngram.smoothing.tuning import tuned

        methods = tuned(counts, methods, held_out, work)
    return Estimator(counts, methods, work).estimate()
