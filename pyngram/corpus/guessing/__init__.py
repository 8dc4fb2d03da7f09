"""All the guesses about a file. In: the user's Layout and the file's Opening. Out: a Dialect, and doubts about it."""
