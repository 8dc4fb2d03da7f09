"""Trie to trie: pruning, mixing, and changes of vocabulary or order."""
