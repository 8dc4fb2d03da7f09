"""The search for weights, on error rates whose least is known."""

import pytest

from pyngram.decoders.ctc.tuning import best_weights


# The last is as far from the grid as all the finer passes together can reach.
@pytest.mark.parametrize("bottom", [(0.65, 1.25), (0.05, -1.75), (2.35, 6.75)])
def test_the_finer_passes_reach_a_bottom_that_is_off_the_grid(bottom):
    def bowl(alpha, beta):
        return (5 * (alpha - bottom[0])) ** 2 + (beta - bottom[1]) ** 2

    found = best_weights(bowl, (0.5, 1.5), None)
    assert (found.alpha, found.beta, found.wer) == (*bottom, 0)
