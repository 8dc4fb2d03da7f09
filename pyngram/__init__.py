"""Fast n-gram language models for speech recognition. All scores are log10.

>>> import pyngram
>>> lm = pyngram.train("corpus.txt", order=5)
>>> lm.save("lm.bin")
>>> pyngram.load("lm.bin").score("the cat sat on the mat")
"""

from pyngram import smoothing
from pyngram._core.scorer import State
from pyngram.counts import Counts, count
from pyngram.errors import ArgumentError, DataWarning, Error, FormatError
from pyngram.evaluation import Evaluation
from pyngram.mixture import Mixture, best_weights, mix
from pyngram.model import Model, load
from pyngram.training import train

__version__ = "0.1.0"
__all__ = [
    "ArgumentError",
    "Counts",
    "DataWarning",
    "Error",
    "Evaluation",
    "FormatError",
    "Mixture",
    "Model",
    "State",
    "best_weights",
    "count",
    "load",
    "mix",
    "smoothing",
    "train",
]
