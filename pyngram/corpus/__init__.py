"""Text, one way: source -> lines -> records -> token ids.

In: files and Python objects. Out: chunks of token ids, and word lists. sentences.py leads a text through the steps.
"""

from pyngram.corpus.rules import TextRules

__all__ = ["TextRules"]  # stored pickles name it here
