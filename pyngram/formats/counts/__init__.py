"""Count files.

In: lines of words and a count. Out: tables of counted n-grams. And back, from a trie of counts.
"""
