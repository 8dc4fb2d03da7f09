"""Asking a model for probabilities.

In: a trie or a binary image, and tokens or states. Out: scores, perplexities, next-word distributions and samples.
"""
