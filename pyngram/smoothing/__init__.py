"""Smoothing methods. Give one to `pyngram.train(smoothing=...)`, or a list with one for each order.

In: a trie of counts. Out: a trie of probabilities. A method is one file; `estimate` is the one estimator.
"""

from pyngram.smoothing.absolute import Absolute
from pyngram.smoothing.additive import Additive
from pyngram.smoothing.good_turing import GoodTuring
from pyngram.smoothing.jelinek_mercer import JelinekMercer
from pyngram.smoothing.kneser_ney import KneserNey, ModifiedKneserNey
from pyngram.smoothing.learned import Learned
from pyngram.smoothing.maxent import MaxEnt
from pyngram.smoothing.witten_bell import WittenBell

__all__ = [
    "Absolute",
    "Additive",
    "GoodTuring",
    "JelinekMercer",
    "KneserNey",
    "Learned",
    "MaxEnt",
    "ModifiedKneserNey",
    "WittenBell",
]
