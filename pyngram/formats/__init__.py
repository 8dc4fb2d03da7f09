"""Tries to and from files. `opening` tells a format from the content, and `saving` chooses one from the name.

In: a file, or a trie. Out: a trie or a mapped image, or a file.
"""
