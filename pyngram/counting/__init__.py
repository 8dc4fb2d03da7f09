"""Counting: read everything, settle the vocabulary, count in runs that fit in memory, and merge them.

In: token ids and tables of counted n-grams. Out: a trie of counts.
"""
