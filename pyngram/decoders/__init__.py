"""Models in speech recognisers. In: a model and an acoustic model's labels. Out: something that decodes.

`ctc` is our own search. `pyctcdecode` and `flashlight` adapt a model to those searches, and each needs the extra of
its own name. `labels`, `weights`, `word_list` and `folder` are what `ctc` and `pyctcdecode` share.
"""
