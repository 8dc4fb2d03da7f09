"""L-BFGS, for a smooth function of a few thousand numbers. It calls no BLAS, whose sums vary with its threads."""

from collections import deque
from collections.abc import Callable, Iterator

from pyngram.system.arrays import Array

MEMORY = 12  # steps
HALVINGS = 20


def descend(function: Callable[[Array], tuple[float, Array]], point: Array) -> Iterator[tuple[float, Array]]:
    """Ever lower values with their points, from the start until no step helps. `function` also gives its gradient."""
    value, gradient = function(point)
    history: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
    while True:
        yield value, point
        step = -_newton_like(gradient, history)
        for _ in range(HALVINGS):
            new_value, new_gradient = function(point + step)
            if new_value < value + 1e-4 * _dot(gradient, step):
                break
            step = step / 2
        else:
            return
        if _dot(step, new_gradient - gradient) > 0:
            history.append((step, new_gradient - gradient))
        point, value, gradient = point + step, new_value, new_gradient


def _newton_like(gradient: Array, history: deque[tuple[Array, Array]]) -> Array:
    """The gradient over the curvature that the last steps, and the changes of gradient over them, have shown."""
    direction, shares = gradient, []
    for step, change in reversed(history):
        shares.append(_dot(step, direction) / _dot(step, change))
        direction = direction - shares[-1] * change
    direction = direction * (_dot(*history[-1]) / _dot(history[-1][1], history[-1][1]) if history else 0.25)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction = direction + (share - _dot(change, direction) / _dot(step, change)) * step
    return direction


def _dot(left: Array, right: Array) -> float:
    return float((left * right).sum())
