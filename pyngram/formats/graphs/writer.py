"""Writing a graph, with its symbol table if none was given."""

import os
from itertools import chain

from pyngram.errors import warn
from pyngram.formats.graphs import carpa
from pyngram.formats.graphs.fst import Graph
from pyngram.formats.graphs.symbols import Symbols
from pyngram.system.basics import FilePath
from pyngram.system.compression import compressor_for
from pyngram.system.outputs import Unwritten, check_writable, write_lines, write_pieces
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie
from pyngram.trie.tokenizer_record import TokenizerRecord


def table_beside(path: FilePath) -> str:
    """Never a plain words.txt, since the folder may have one that other files depend on."""
    name = os.fspath(path)
    return f"{os.path.splitext(name)[0] if compressor_for(name) else name}.words.txt"


def write_graph(trie: Trie, path: FilePath, layout: str, symbols: FilePath | None, work: Workspace) -> None:
    """The model must have <s> and </s>. If the bytes are only counted, there is no warning and no table."""
    is_real = not isinstance(path, Unwritten)
    if symbols is None and is_real:
        check_writable(table_beside(path))
    table = Symbols.made(trie.vocab) if symbols is None else Symbols.read(symbols)
    labels, mismatch = table.labelled(trie.vocab, TokenizerRecord.in_history(trie.history))
    if mismatch and is_real:
        warn(mismatch)
    if layout == "carpa":
        pieces = carpa.pieces(trie.taken(), labels, work)
    else:
        graph = Graph(trie.taken(), table, labels, work)
        pieces = graph.pieces(as_text=True) if layout == "fst-text" else chain([graph.header], graph.pieces(False))
    write_pieces(path, pieces, work, None)
    if symbols is None and is_real:
        write_lines(table_beside(path), table.lines())
