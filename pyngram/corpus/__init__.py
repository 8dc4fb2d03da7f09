"""Text, one way: source -> lines -> records -> token ids.

In: files and Python objects. Out: chunks of token ids, and word lists. sentences.py leads a text through the steps.
"""

from pyngram.system.lazy import exports

__getattr__, __dir__ = exports(__name__, {"rules": ["TextRules"]})  # for stored pickles
