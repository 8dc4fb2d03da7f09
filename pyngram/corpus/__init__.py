"""Text, one way: the arguments and a file's name and opening -> a Dialect -> records -> spelling and markers -> ids.

In: files and Python objects. Out: chunks of token ids, and lists. sentences.py leads a text through the steps.
guessing/ makes each Dialect, and the readers obey it.
"""

from pyngram.system.lazy import exports

__getattr__, __dir__ = exports(__name__, {"rules": ["TextRules"]})  # for stored pickles
