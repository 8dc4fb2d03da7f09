"""Learned smoothing: modified Kneser-Ney, corrected by a few hundred numbers an order that are fitted to held-out text.

With a for an n-gram's adjusted count and D for its usual discount:

    kept(h w) = (a - D) s[the bucket of h w]
    passed(h) = (the sum of the D after h) exp(theta . the features of h)
    p(w | h)  = (kept(h w) + passed(h) p(w | h less its first word)) / (the sum of kept after h + passed(h))

So s = 1 and theta = 0 is modified Kneser-Ney. `learned_features` has the buckets and features; `learned_fit` the fit.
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
