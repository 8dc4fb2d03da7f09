"""Choosing the format of a model file, and writing it."""

import os
from collections.abc import Callable

from pyngram.errors import ArgumentError, warn
from pyngram.formats.arpa.writer import write_arpa
from pyngram.formats.binary.coding import LEAST_BITS, MOST_BITS
from pyngram.formats.binary.compact import quantise
from pyngram.formats.binary.container import BinaryImage
from pyngram.formats.binary.encoding import write_trie
from pyngram.formats.binary.sections import LAYOUT_NAMES
from pyngram.formats.image import Image
from pyngram.formats.kenlm import header
from pyngram.formats.kenlm.image import KenlmImage
from pyngram.formats.kenlm.writer import Settings, copy_kenlm, write_kenlm
from pyngram.system.basics import FilePath, whole_number
from pyngram.system.compression import compressor_for
from pyngram.system.outputs import compressed_output, is_stream
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie
from pyngram.trie.tokenizer_record import TokenizerRecord

KENLM_LAYOUTS = "kenlm-probing", "kenlm-trie"
LAYOUTS = *LAYOUT_NAMES, *KENLM_LAYOUTS
GRAPH_LAYOUTS = "fst", "fst-text", "carpa"  # for other programs; pyngram does not open them
GRAPH_ENDINGS = {".fst": "fst", ".fst.txt": "fst-text", ".carpa": "carpa"}
NEMO = "nemo"  # ARPA, with its words respelt


def chosen_layout(path: FilePath, layout: str | None, bits: int | None, symbols: FilePath | None = None) -> str | None:
    """The layout of the file to write, or None for ARPA."""
    name = os.fspath(path)
    if layout in GRAPH_LAYOUTS:
        if bits is not None:
            raise ArgumentError("only the compact and kenlm-trie layouts can be quantised")
        if symbols is None and is_stream(path):
            raise ArgumentError(f"a new symbol table cannot be written beside {name}, so give symbols")
        return layout
    if symbols is not None:
        raise ArgumentError(f"symbols are for a graph, so give one of the layouts {', '.join(GRAPH_LAYOUTS)}")
    if layout == NEMO:
        if bits is not None or compressor_for(path) or name.endswith(".nemo"):
            raise ArgumentError("NeMo's ARPA file is plain text: not quantised, not compressed, and not named .nemo")
        return layout
    if layout is not None and layout not in LAYOUTS:
        names = ", ".join(map(repr, (*LAYOUTS, *GRAPH_LAYOUTS, NEMO)))
        raise ArgumentError(f"the layout must be one of {names}, not {layout!r}")
    if layout not in KENLM_LAYOUTS and not name.lower().endswith(".bin"):
        if layout is not None or bits is not None:
            raise ArgumentError(
                f"a layout and bits are for binary models, but {name} does not end in .bin; "
                f"only {' and '.join(KENLM_LAYOUTS)}, and the graphs, go under any name"
            )
        if name.lower().endswith((".klm", ".binary")):
            warn(f"{name} will be ARPA text; for KenLM's format, give the layout {' or '.join(KENLM_LAYOUTS)}")
        for ending, graph in GRAPH_ENDINGS.items():
            if (os.path.splitext(name)[0] if compressor_for(path) else name).lower().endswith(ending):
                warn(f"{name} will be ARPA text; for a graph, give the layout {graph}")
        return None
    if layout in KENLM_LAYOUTS and compressor_for(path):
        warn(f"{name} will be compressed; pyngram opens it so, but KenLM only once it is unpacked")
    if bits is None:
        return layout or "hashed"
    if layout in ("hashed", "kenlm-probing"):
        raise ArgumentError("only the compact and kenlm-trie layouts can be quantised")
    least, most = (header.LEAST_BITS, header.MOST_BITS) if layout == "kenlm-trie" else (LEAST_BITS, MOST_BITS)
    whole_number("bits", bits, least, most)
    return layout or "compact"


def write_model(
    trie: Callable[[bool], Trie],
    image: Image | None,
    path: FilePath,
    layout: str | None,
    bits: int | None,
    work: Workspace,
    symbols: FilePath | None = None,
) -> None:
    """In a chosen layout. An image that has it already is copied, and then the trie is never asked for.

    `trie` is told whether its words must have spellings.
    """
    if layout is None:
        whole = trie(True)
        record = TokenizerRecord.in_history(whole.history)
        write_arpa(whole, path, work, preamble=record.preamble() if record else b"")
        return
    if layout in GRAPH_LAYOUTS:
        from pyngram.formats.graphs.writer import write_graph

        write_graph(trie(True), path, layout, symbols, work)
        return
    with compressed_output(path) as file:
        if isinstance(image, BinaryImage) and image.layout.name == layout and bits is None:
            image.write(file, work)
        elif isinstance(image, KenlmImage) and image.layout.name == layout and bits is None:
            copy_kenlm(image, file, work)
        elif layout in KENLM_LAYOUTS:
            spelling = image.spelling if isinstance(image, KenlmImage) else None
            settings = Settings(layout == "kenlm-trie", int(bits or 0), int(bits or 0), add_markers=not spelling)
            write_kenlm(trie(not spelling), settings, file, work, spelling)
        else:
            write_trie(trie(True) if bits is None else quantise(trie(True), bits, work), layout, file, work)
