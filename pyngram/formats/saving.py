"""Choosing the format of a model file, and writing it."""

import os
from collections.abc import Callable

from pyngram.errors import ArgumentError
from pyngram.formats.arpa.writer import write_arpa
from pyngram.formats.binary.coding import LEAST_BITS, MOST_BITS
from pyngram.formats.binary.compact import quantise
from pyngram.formats.binary.container import BinaryImage
from pyngram.formats.binary.encoding import write_image, write_trie
from pyngram.formats.binary.sections import LAYOUT_NAMES
from pyngram.formats.image import Image
from pyngram.system.basics import FilePath, whole_number
from pyngram.system.outputs import compressed_output
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie

LAYOUTS = LAYOUT_NAMES


def chosen_layout(path: FilePath, layout: str | None, bits: int | None) -> str | None:
    """The layout of the file to write, or None for ARPA."""
    if layout is not None and layout not in LAYOUTS:
        raise ArgumentError(f"the layout must be 'hashed' or 'compact', not {layout!r}")
    if not os.fspath(path).lower().endswith(".bin"):
        if layout is not None or bits is not None:
            raise ArgumentError(f"a layout and bits are for binary models, but {os.fspath(path)} does not end in .bin")
        return None
    if bits is None:
        return layout or "hashed"
    if layout == "hashed":
        raise ArgumentError("only the compact layout can be quantised")
    whole_number("bits", bits, LEAST_BITS, MOST_BITS)
    return "compact"


def write_model(
    trie: Callable[[], Trie], image: Image | None, path: FilePath, layout: str | None, bits: int | None, work: Workspace
) -> None:
    """In a chosen layout. An image that has it already is copied, and then the trie is never asked for."""
    if layout is None:
        write_arpa(trie(), path, work)
        return
    with compressed_output(path) as file:
        if isinstance(image, BinaryImage) and image.layout.name == layout and bits is None:
            write_image(image, file, work)
        else:
            write_trie(trie() if bits is None else quantise(trie(), bits, work), layout, file, work)
