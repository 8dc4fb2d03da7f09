"""Learned and grown smoothing: modified Kneser-Ney, corrected by a small network f for each order.

With a for an n-gram's adjusted count, D for its usual discount, and q for the finished order below:

    score(h w) = (a - D + passed(h) q(w)) exp f(the features of h w)         passed(h) = the sum of the D after h
    Z(h)       = the sum of the scores after h + passed(h) (the sum of q over all other words)
    p(w | h)   = score(h w) / Z(h)                                           backoff(h) = passed(h) / Z(h)

So f = 0 is modified Kneser-Ney. Grown smoothing also scores some unseen n-grams, with a = D = 0. `learning/` fits both.
"""

from dataclasses import dataclass, replace

from pyngram.smoothing.kneser_ney import ModifiedKneserNey
from pyngram.smoothing.method import Evidence, JointMethod, Method


@dataclass(frozen=True)
class Learned(JointMethod):
    """Fitted to the text given as `tune=`, or else to tokens that are held out of the training text for the fit."""

    name = "learned"
    uses_continuation_counts = True

    def fitted(self, evidence: Evidence) -> Method:
        """Where the fit starts."""
        return ModifiedKneserNey().fitted(replace(evidence, strict=False))


@dataclass(frozen=True)
class Grown(Learned):
    """Learned smoothing that also stores likely unseen n-grams, which it finds through word classes."""

    name = "grown"
