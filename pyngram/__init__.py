"""Fast n-gram language models for speech recognition. All scores are log10.

>>> import pyngram
>>> lm = pyngram.train("corpus.txt", order=5)
>>> lm.save("lm.bin")
>>> pyngram.load("lm.bin").score("the cat sat on the mat")
"""

from pyngram._version import VERSION as _VERSION

TYPE_CHECKING = False  # importing typing for it would slow every start

if TYPE_CHECKING:
    from pyngram import smoothing
    from pyngram._core.scorer import State
    from pyngram.corpus.source import Corpus
    from pyngram.counts import Counts, count
    from pyngram.errors import ArgumentError, DataWarning, Error, FormatError
    from pyngram.evaluation import Evaluation
    from pyngram.mixture import Mixture, best_weights, mix
    from pyngram.model import Model, load
    from pyngram.phrases.phrase_list import Phrases
    from pyngram.training import train

__version__ = _VERSION
__all__ = [
    "ArgumentError",
    "Corpus",
    "Counts",
    "DataWarning",
    "Error",
    "Evaluation",
    "FormatError",
    "Mixture",
    "Model",
    "Phrases",
    "State",
    "best_weights",
    "count",
    "get_include",
    "load",
    "mix",
    "smoothing",
    "train",
]

# Each name is imported on first use, so that a decoder does not wait for the training code.
_HOMES = {
    "_core.scorer": ["State"],
    "corpus.source": ["Corpus"],
    "counts": ["Counts", "count"],
    "errors": ["ArgumentError", "DataWarning", "Error", "FormatError"],
    "evaluation": ["Evaluation"],
    "mixture": ["Mixture", "best_weights", "mix"],
    "model": ["Model", "load"],
    "phrases.phrase_list": ["Phrases"],
    "training": ["train"],
}

if not TYPE_CHECKING:

    def __getattr__(name):
        from pyngram.system.lazy import exports, imported

        return imported("pyngram.smoothing") if name == "smoothing" else exports(__name__, _HOMES)[0](name)


del TYPE_CHECKING


def get_include() -> str:
    """The folder of pyngram.h, with which C and C++ programs score binary models."""
    import os

    return os.path.join(os.path.dirname(os.path.abspath(__file__)), "include")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
