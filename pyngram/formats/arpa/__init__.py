"""The ARPA text format.

In: lines, in any order within a section. Out: a trie. And back, in trie order or in SRILM's.
"""
