"""KenLM's binary files. In: a mapped file, scored where it lies, or a trie to write. Out: a trie, or the file's bytes.

header.py and sections.py say where everything lies, and image.py is an opened file. spelling.py and automaton.py find
its words. probing.py and backward_trie.py encode the two families of layouts for writer.py; recovery.py and
backward_trie.py decode them. Opening and scoring need no NumPy. docs/kenlm.md has an outline of the format.
"""
