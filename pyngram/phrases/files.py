"""Files of phrases: a phrase on each line, perhaps with a weight."""

from pyngram.corpus.rules import Layout
from pyngram.corpus.source import check_table_options
from pyngram.corpus.weighted_lists import read_weighted
from pyngram.errors import FormatError
from pyngram.system.basics import FilePath

LARGEST_WEIGHT = 10**15


def read_phrases(
    path: FilePath, delimiter: str | None, header: bool | None, quoting: bool | None, encoding: str | None
) -> tuple[list[bytes], list[float] | None]:
    """The weights are None if the file has none."""
    check_table_options(delimiter, header, quoting)
    layout = Layout(encoding, delimiter=delimiter, header=header, quoting=quoting)
    phrases: list[bytes] = []
    weights: list[float] = []
    for some, numbers, place in read_weighted(path, layout, needs_weights=False):
        given = [float(number or 1) for number in numbers] if any(numbers) else [1.0] * len(some)
        if given and not 0 <= min(given) <= max(given) <= LARGEST_WEIGHT:
            at = next(at for at, weight in enumerate(given) if not 0 <= weight <= LARGEST_WEIGHT)
            raise FormatError(f"{place.where_line(at)}: a weight must be from 0 to 10^15, not {given[at]:g}")
        phrases += some
        weights += given
    return phrases, None if set(weights) <= {1} else weights
