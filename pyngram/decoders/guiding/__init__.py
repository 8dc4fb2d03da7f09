"""The guide, which scores a recogniser's tokens for any search. In: an alphabet and a model. Out: compiled rules.

`language` puts it together. `models` makes one model of a mixture, `units` tells a model of tokens from one of words,
`spelling` says how labels are written, and `symbols` how the model sees them. `lexicon` and `phrases` build trees of
pronunciations, hot phrases and slots. `guide` is what users hold. The guide itself is src_c/decoding/guide.pxd.
"""
