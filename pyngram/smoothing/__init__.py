"""Smoothing methods. Give one to `pyngram.train(smoothing=...)`, or a list with one for each order.

In: a trie of counts. Out: a trie of probabilities. A method is one file; `estimate` is the one estimator.
"""

import typing as _typing

from pyngram.system import lazy as _lazy

if _typing.TYPE_CHECKING:
    from pyngram.smoothing.absolute import Absolute
    from pyngram.smoothing.additive import Additive
    from pyngram.smoothing.good_turing import GoodTuring
    from pyngram.smoothing.jelinek_mercer import JelinekMercer
    from pyngram.smoothing.kneser_ney import KneserNey, ModifiedKneserNey
    from pyngram.smoothing.learned import Grown, Learned
    from pyngram.smoothing.maxent import MaxEnt
    from pyngram.smoothing.witten_bell import WittenBell
else:
    __getattr__, __dir__ = _lazy.exports(
        __name__,
        {
            "absolute": ["Absolute"],
            "additive": ["Additive"],
            "good_turing": ["GoodTuring"],
            "jelinek_mercer": ["JelinekMercer"],
            "kneser_ney": ["KneserNey", "ModifiedKneserNey"],
            "learned": ["Grown", "Learned"],
            "maxent": ["MaxEnt"],
            "witten_bell": ["WittenBell"],
        },
    )

__all__ = [
    "Absolute",
    "Additive",
    "GoodTuring",
    "Grown",
    "JelinekMercer",
    "KneserNey",
    "Learned",
    "MaxEnt",
    "ModifiedKneserNey",
    "WittenBell",
]
