"""Lists of the words that follow each context, for a hashed model that is asked for many whole distributions.

Its tables answer at once, but take a probe for each word. So when the probes of an order have cost about as much as
listing its n-grams would, that is done. A few calls then cost no memory, and many cost little time.
"""

from functools import partial

import numpy as np

from pyngram._core.followers import list_followers
from pyngram.formats.binary.container import BinaryImage
from pyngram.formats.binary.hashed import INNER_SLOTS
from pyngram.formats.binary.sections import BUCKET_WORDS
from pyngram.scoring.forms import Forms
from pyngram.system.arrays import Array

LATER_PROBES = 1000  # a state, roughly, in each order above the bigrams


def followers(model: Forms, states: int) -> list[tuple[Array, Array]]:
    """Those of the lowest orders, for a call with so many states."""
    image, lists = model.image(), []
    if not isinstance(image, BinaryImage) or image.layout.name != "hashed":
        return []
    model.states_asked += states  # threads may lose a count, which changes no result
    words, *rows = image.contents["rows"]
    for k, size in enumerate(rows):
        if model.states_asked * (min(words, LATER_PROBES) if k else words) < size:
            break
        lists.append(model.followers[k].get(partial(_listed, model, image, k)))
    return lists


def _listed(model: Forms, image: BinaryImage, k: int) -> tuple[Array, Array]:
    tables, (words, *rows) = image.layout.levels, image.contents["rows"]
    slots = [words, *(len(table) // BUCKET_WORDS * INNER_SLOTS for table in tables)]
    starts, listed = model.workspace().columns([(slots[k] + 2, np.uint32), (min(rows[k], len(tables[k])), np.uint64)])
    list_followers(tables[k], k + 1 == len(tables), words, starts, listed)
    return starts, listed
