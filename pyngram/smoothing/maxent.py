"""Maximum entropy: p(w | h) = exp(the sum of the weights of h w and its suffixes) / Z(h).

Each seen n-gram has one weight x. Together they minimise

    -(the log-likelihood of the text) + alpha sum |x| + sum x^2 / (2 sigma2).

A word that was not seen after h has the same sum as after the shorter context h', so the result is exactly a backoff
model, with the backoff weight Z(h') / Z(h). `maxent_fit` finds the weights.
"""

import math
from dataclasses import dataclass, replace

from pyngram.errors import ArgumentError
from pyngram.smoothing.method import JointMethod, checked_number

SRILM_SIGMA2 = 6.0
SIGMA2_RANGE = 1e-6, 1e6  # beyond this, the weights or the mass that they leave are rounding noise


@dataclass(frozen=True)
class MaxEnt(JointMethod):
    """`alpha` scales the L1 penalty, and a smaller `sigma2` makes the L2 penalty stronger.

    By default sigma2 is 6 up to a million tokens, and grows by 6 with each further factor of ten: more text has rarer
    words, whose n-grams need larger weights.
    """

    name = "maxent"
    alpha: float = 0.5
    sigma2: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checked_number("alpha", self.alpha, 1e30))
        if self.sigma2 is not None:
            least, most = SIGMA2_RANGE
            if not least <= checked_number("sigma2", self.sigma2) <= most:
                raise ArgumentError(f"sigma2 must be a number from {least:g} to {most:g}, not {self.sigma2!r}")
            object.__setattr__(self, "sigma2", float(self.sigma2))

    def for_tokens(self, tokens: float) -> "MaxEnt":
        grown = round(SRILM_SIGMA2 * math.log10(max(tokens, 1e6) / 1e5), 1)
        return self if self.sigma2 is not None else replace(self, sigma2=grown)
