"""The one working structure: a sorted trie in columns, with suffix links, over a list of words.

In: loose n-grams (from_ngrams), several tries (union), or a trie and flags (subset). Out: a trie.
"""

from pyngram.system.lazy import exports

__getattr__, __dir__ = exports(__name__, {"columns": ["CountTrie", "Level"]})  # for stored pickles
