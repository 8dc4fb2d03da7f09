import numpy as np
import pytest

from pyngram.formats.binary.coding import quantised
from pyngram.system.workspace import Workspace


def test_two_clusters_become_their_means():
    values = np.float32([-9, -8, -7, -1.5, -1, -0.5, -1])
    rounded, error = quantised(values, 1, Workspace())
    assert (rounded.tolist(), error) == ([-8, -8, -8, -1, -1, -1, -1], 1)


@pytest.mark.parametrize(("bits", "least_error"), [(2, 0.1175), (3, 0.03454)])
def test_the_error_on_a_normal_distribution_is_the_least_possible(bits, least_error):
    """The mean squared errors are those of Max's optimal quantiser (1960). One round of fitting is not enough."""
    values = np.random.default_rng(0).normal(-10, 1, 200_000).astype(np.float32)
    rounded, _ = quantised(values, bits, Workspace())
    assert np.mean((rounded - values) ** 2) == pytest.approx(least_error, rel=0.02)
