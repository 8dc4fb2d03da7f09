"""The details in which toolkits differ when they estimate, edit and write a model. docs/training.md shows each."""

from dataclasses import dataclass

from pyngram.errors import ArgumentError


@dataclass(frozen=True)
class Convention:
    """The defaults are lmplz's. Code asks for a field, and never for the name."""

    name: str

    # Estimating and editing
    keeps_suffixes: bool = True  # if "a b c" is stored, so is "b c"
    allows_zero_backoff: bool = False  # a context may leave nothing for the words that it does not store

    # Estimating
    default_min_counts: tuple[int, ...] = (1,)  # by order; the last repeats
    cuts_by_adjusted_counts: bool = False  # and not by raw ones
    drops_rare_words: bool = True  # a word under the unigrams' minimum count leaves the vocabulary
    shares_cut_mass_with_all: bool = True  # and not only with the words that the context does not store
    falls_back_on_discounts: bool = True  # where they cannot be estimated, which is otherwise an error

    # Writing ARPA
    writes_sorted_short_lines: bool = False  # by spelling and not by id, in seven digits, without a 0 that is unused
    opens_with_blank_line: bool = False


LMPLZ = Convention("lmplz")
SRILM = Convention(
    "srilm",
    keeps_suffixes=False,
    allows_zero_backoff=True,
    default_min_counts=(1, 1, 2),
    cuts_by_adjusted_counts=True,
    drops_rare_words=False,
    shares_cut_mass_with_all=False,
    falls_back_on_discounts=False,
    writes_sorted_short_lines=True,
    opens_with_blank_line=True,
)


def convention_named(name: object) -> Convention:
    for convention in (LMPLZ, SRILM):
        if name == convention.name:
            return convention
    raise ArgumentError(f"the convention must be 'lmplz' or 'srilm', not {name!r}")
