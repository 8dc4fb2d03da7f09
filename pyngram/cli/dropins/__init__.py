"""Other tools' command lines, translated onto the library. Each module has a run(arguments)."""

DROP_INS = {
    "ngram-count": "SRILM's ngram-count, with its own flags",
    "ngram": "SRILM's ngram, with its own flags",
    "compute-best-mix": "SRILM's compute-best-mix",
    "change-lm-vocab": "SRILM's change-lm-vocab",
    "lmplz": "KenLM's lmplz, with its own flags",
    "build_binary": "KenLM's build_binary, with its own flags",
}
