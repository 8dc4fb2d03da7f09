"""Models for recognisers that take a graph. In: a trie and a symbol table. Out: OpenFst's files, or Kaldi's G.carpa.

symbols.py gives each word its label, and selection.py says which n-grams a file holds. fst.py and carpa.py encode
them, and writer.py calls these in turn. docs/outside-python.md says which recogniser wants what.
"""
