"""The one working structure: a sorted trie in columns, with suffix links, over a list of words.

In: loose n-grams (from_ngrams), several tries (union), or a trie and flags (subset). Out: a trie.
"""

from pyngram.trie.columns import CountTrie, Level

__all__ = ["CountTrie", "Level"]  # stored pickles name them here
