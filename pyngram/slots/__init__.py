"""Models in which a word, such as <contact>, stands for any phrase of a list. In: a model and lists. Out: scores and
sentences of plain words. `model` is what users hold, and SRILM's class models share `scorer` and `filling`."""
