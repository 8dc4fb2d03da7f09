"""Our own binary format, in its hashed and compact layouts. docs/formats.md describes the bytes.

In: a trie. Out: sections that are scored in place, and from which the trie comes back.
"""
