"""The first bytes of a KenLM file, from which the place of everything else follows."""

from __future__ import annotations

import struct

from pyngram.errors import FormatError
from pyngram.system.basics import MAX_ORDER, MAX_ROWS, MAX_WORDS
from pyngram.system.quick_typing import NamedTuple

VERSION = 5
MAGIC = b"mmap lm http://kheafield.com/code "
# Some numbers follow the text, to catch a machine that stores numbers in another way.
SIGNATURE = struct.pack("<56s3f3IQ", MAGIC + b"format version %d\n" % VERSION, 0, 1, -0.5, 1, 2**32 - 1, 0, 1)
SETTINGS = struct.Struct("<B3xfIB3xI")  # order, multiplier, layout, whether strings follow, whether it is a trie
LAYOUT_NAMES = ("probing", "rest-probing", "trie", "quantised trie", "array trie", "quantised array trie")
PROBING, REST_PROBING, TRIE = 0, 1, 2
MULTIPLIER = 1.5
LEAST_BITS, MOST_BITS = 2, 25  # of a quantised weight; two backoff codes stand for zero


class Header(NamedTuple):
    counts: tuple[int, ...]
    layout: int
    has_strings: bool = True
    multiplier: float = MULTIPLIER  # slots for each entry of a probing table
    # A trie keeps these further on.
    logprob_bits: int = 0
    backoff_bits: int = 0
    most_high_bits: int = 0  # of a pointer, that may move into a table

    @property
    def is_trie(self) -> bool:
        return self.layout >= TRIE

    @property
    def is_quantised(self) -> bool:
        return self.layout in (3, 5)

    @property
    def splits_pointers(self) -> bool:
        return self.layout in (4, 5)

    def packed(self) -> bytes:
        settings = SETTINGS.pack(len(self.counts), self.multiplier, self.layout, self.has_strings, self.is_trie)
        return SIGNATURE + settings + struct.pack(f"<{len(self.counts)}Q4x", *self.counts)


def trie_layout(quantised: bool, split_pointers: bool) -> int:
    return TRIE + quantised + 2 * split_pointers


def is_kenlm(head: bytes) -> bool:
    """Also when a few bytes of the magic have changed, so that the damage is named."""
    cut_short = len(head) >= 8 and MAGIC.startswith(head)
    return cut_short or sum(a == b for a, b in zip(head, MAGIC, strict=False)) >= len(MAGIC) - 8


def damaged(name: str, cause: str) -> FormatError:
    return FormatError(f"{name} is a damaged KenLM binary: {cause}; fetch or build it again")


def require_size(data: memoryview, size: int, name: str) -> None:
    if len(data) < size:
        raise damaged(name, f"it is cut short, with {len(data)} of at least {size} bytes")


def read_header(data: memoryview, name: str) -> Header:
    start = bytes(data[: len(SIGNATURE)])
    if start.startswith(MAGIC + b"incomplete"):
        raise FormatError(f"{name} is an unfinished KenLM binary: build_binary failed or is still running")
    version = start[len(MAGIC) :].removeprefix(b"format version ").partition(b"\n")[0]
    if version.isdigit() and int(version) != VERSION:
        raise FormatError(
            f"{name} is a KenLM binary of format version {int(version)}, and only version {VERSION} can be read; "
            "build it again from its ARPA file"
        )
    require_size(data, len(SIGNATURE) + SETTINGS.size, name)
    if start != SIGNATURE:
        raise damaged(name, "its signature has changed, or it was built on a 32-bit or big-endian machine")
    order, multiplier, layout, has_strings, is_trie = SETTINGS.unpack_from(data, len(SIGNATURE))
    known_layout = layout < len(LAYOUT_NAMES) and is_trie == (layout >= TRIE)
    if not (2 <= order <= MAX_ORDER and 1 <= multiplier < 2**32 and known_layout and has_strings <= 1):
        raise damaged(name, "its header makes no sense")
    require_size(data, len(SIGNATURE) + SETTINGS.size + 8 * order, name)
    counts = struct.unpack_from(f"<{order}Q", data, len(SIGNATURE) + SETTINGS.size)
    if not 1 <= counts[0] < MAX_WORDS or max(counts) > MAX_ROWS:
        raise damaged(name, f"it declares {counts[0]} words and {max(counts)} n-grams of one order, beyond the limits")
    return Header(counts, layout, bool(has_strings), multiplier)
