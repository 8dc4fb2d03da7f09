"""Text, one way: source -> lines -> sentences -> token ids.

In: files and Python objects. Out: chunks of token ids, and word lists.
"""

from pyngram.corpus.rules import TextRules

__all__ = ["TextRules"]  # stored pickles name it here
