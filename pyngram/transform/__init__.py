"""Edits: pruning, mixing, and changes of vocabulary or order.

In: one or more tries of probabilities. Out: a new trie, with backoff weights that make it sum to one.
"""
