"""How large a model's file would be: exactly, by writing it to nowhere, and roughly for each word and n-gram."""

import re
from dataclasses import dataclass

from pyngram.errors import ArgumentError
from pyngram.formats.saving import chosen_layout
from pyngram.scoring.forms import Forms
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath
from pyngram.system.machine import parse_size
from pyngram.system.outputs import Unwritten
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie

# Bytes for a word besides its spelling, for an n-gram that may be a context, and for one of the highest order.
# The values of the layouts that take `bits` come on top. Only the ratios matter, and only for ranking.
ROUGH_BYTES = {
    None: (22, 38, 31),
    "nemo": (24, 32, 21),
    "hashed": (20, 22.2, 17.8),
    "compact": (24, 2.2, 1),
    "kenlm-probing": (27, 24, 18),
    "kenlm-trie": (25, 4.3, 1.9),
    "fst": (36, 36, 16),
    "fst-text": (70, 68, 34),
    "carpa": (20, 18, 8),
}
EXACT_BITS = {"compact": 22, "kenlm-trie": 32}


def file_limit(size: int | str) -> int:
    """From a number of bytes, or text such as 5M."""
    if isinstance(size, bool) or not re.fullmatch(r"(?i)\s*(?=[\d.]*[1-9])\d+\.?\d*\s*[kmgt]?(i?b)?\s*", str(size)):
        raise ArgumentError(f"{size!r} is not the size of a file: write it like 5M, 800K or 1000000")
    return parse_size(size)


@dataclass(frozen=True)
class ModelFile:
    """A file that is yet to be written. Its name tells how it is compressed."""

    name: FilePath
    layout: str | None
    bits: int | None
    symbols: FilePath | None = None

    @classmethod
    def of(
        cls, name: FilePath | None, layout: str | None, bits: int | None, symbols: FilePath | None = None
    ) -> "ModelFile":
        """As Model.save understands these. With no name, it is a binary unless the layout is "arpa"."""
        if layout == "arpa" and name is None:
            name, layout = "model.arpa", None
        name = "model.bin" if name is None else name
        return cls(name, chosen_layout(name, layout, bits, symbols), bits, symbols)

    def size_of(self, trie: Trie, work: Workspace) -> int:
        nowhere = Unwritten(self.name)
        Forms(trie).write(nowhere, self.layout, self.bits, work.later(), self.symbols)
        return nowhere.size

    def of_words(self, lengths: Array) -> Array:
        return lengths + ROUGH_BYTES[self.layout][0]

    def of_ngram(self, length: int, is_top: bool) -> float:
        value = (self.bits or EXACT_BITS.get(self.layout or "", 0)) / 8
        spelling = 0 if self.layout else 6 * (length - 3)  # ARPA's figures are for a trigram
        return ROUGH_BYTES[self.layout][1 + is_top] + value * (2 - is_top) + spelling
