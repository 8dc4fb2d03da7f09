"""Learned and grown smoothing. `smoothing/learned.py` has the model's formula.

In: adjusted counts, and held-out tokens. Out: a trie of probabilities. `fit` leads. To grow a model it first finds the
word `classes` and adds the `unknown` histories. Then, an order at a time from 1 up:

    rows        a block's n-grams under modified Kneser-Ney, with the `candidates` that may join them
    features    what is known of each, in part through `views` by class
    choices     the held-out tokens as choices among those rows, to which a `network` is fitted
    orders      the network corrects every row, and the result is the next order's lower order
"""
