"""The network that corrects a score: f(x) = c . max(0, B max(0, A x)), where x is the features and a constant 1.

It is fitted by Adam with decoupled weight decay. With g for the gradient, and the rate r falling linearly to 0:

    m = 0.9 m + 0.1 g        v = 0.999 v + 0.001 g^2        weights -= r (m / sqrt(v) + DECAY weights)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyngram._core.learning import product
from pyngram.system.arrays import Array, offsets

RATE = 0.012
DECAY = 0.01
MOST_CORRECTION = 6  # nats either way: on rows unlike any that it was fitted to, a network may say anything


@dataclass(frozen=True)
class Network:
    layers: Sequence[Array]  # [input, output]

    def __call__(self, features: Array) -> Array:
        """`features` is [row, feature]."""
        outputs = self.activations(features)[-1].ravel()
        corrections: Array = np.clip(outputs, -MOST_CORRECTION, MOST_CORRECTION)
        return corrections

    def activations(self, features: Array) -> list[Array]:
        values = [features]
        for layer in self.layers:
            values.append(product(values[-1], layer, layer is not self.layers[-1]))
        return values

    def times(self, factor: float) -> "Network":
        return Network([*self.layers[:-1], self.layers[-1] * np.float32(factor)])

    def for_raw_features(self, means: Array, scales: Array) -> "Network":
        """The same function, if this one takes (x - means) scales. The last feature is the constant."""
        first = self.layers[0] * scales[:, None]
        first[-1] -= (first * means[:, None]).sum(axis=0)
        return Network([first, *self.layers[1:]])


@dataclass(frozen=True)
class Correction:
    """A network's f, less some caution for the n-grams that were seen."""

    network: Network
    caution: float = 0.0

    def __call__(self, features: Array, is_seen: Array) -> Array:
        corrections: Array = self.network(features) - np.float32(self.caution) * is_seen
        return corrections


class Learner:
    """A network that starts at f = 0, and takes a given number of steps."""

    def __init__(self, widths: Sequence[int], steps: int, rng: np.random.Generator) -> None:
        self._shapes = list(pairwise([*widths, 1]))
        self._cuts = offsets(map(math.prod, self._shapes))
        self._weights, self._gradient, self._mean, self._square = np.zeros((4, self._cuts[-1]), np.float32)
        self.network, self._slopes = Network(self._layers(self._weights)), self._layers(self._gradient)
        for layer in self.network.layers[:-1]:
            layer[:] = (rng.random(layer.shape) - 0.5) * math.sqrt(12 / len(layer))
        self._steps, self._taken = steps, 0

    def _layers(self, flat: Array) -> list[Array]:
        return [flat[a:b].reshape(shape) for (a, b), shape in zip(pairwise(self._cuts), self._shapes, strict=True)]

    def gradient(self, features: Array, by_output: Callable[[Array], Array]) -> Array:
        """`by_output` gives the slope of the cost by each row's f."""
        *inputs, outputs = self.network.activations(features)
        slopes = by_output(outputs.ravel())[:, None]
        for k in reversed(range(len(inputs))):
            self._slopes[k][:] = product(inputs[k].T, slopes) if k + 1 < len(inputs) else product(slopes.T, inputs[k]).T
            if k:
                slopes = product(slopes, self.network.layers[k].T)
                slopes *= inputs[k] > 0
        gradient: Array = self._gradient
        return gradient

    def step(self, gradient: Array) -> None:
        rate = RATE * (1 - self._taken / self._steps)
        self._taken += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.001 * (gradient * gradient - self._square)
        unbiased = math.sqrt(1 - 0.999**self._taken) / (1 - 0.9**self._taken)
        self._weights -= rate * (unbiased * self._mean / (np.sqrt(self._square) + 1e-8) + DECAY * self._weights)
