"""Other tools' command lines, translated onto the library. Each module has a run(arguments)."""

DROP_INS = {
    "ngram-count": "SRILM's ngram-count, with its own flags",
    "ngram": "SRILM's ngram, with its own flags",
    "compute-best-mix": "SRILM's compute-best-mix",
    "change-lm-vocab": "SRILM's change-lm-vocab",
    "ngram-merge": "SRILM's ngram-merge",
    "make-batch-counts": "SRILM's make-batch-counts",
    "merge-batch-counts": "SRILM's merge-batch-counts",
    "make-big-lm": "SRILM's make-big-lm",
    "replace-words-with-classes": "SRILM's replace-words-with-classes",
    "lmplz": "KenLM's lmplz, with its own flags",
    "build_binary": "KenLM's build_binary, with its own flags",
    "query": "KenLM's query, with its own flags",
    "filter": "KenLM's filter",
}
