"""An ARPA file does not say which word is the unknown one, so a model may have one that we do not recognise."""

from collections.abc import Callable

from pyngram.errors import warn

STEMS = ("unk", "UNK", "Unk", "unknown", "UNKNOWN", "oov", "OOV", "spoken_noise", "SPOKEN_NOISE")
BRACKETS = ("[{}]", "<{}>", "({})", "{{{}}}", "<|{}|>", "_{}", "_{}_", "__{}__", "@@{}@@", "!{}")
BARE = ("UNK", "unk", "OOV", "UUUNKKK", "⁇")


def warn_of_likely_unknown_word(name: str, unk: str, knows: Callable[[str], bool]) -> None:
    if knows(unk):
        return
    spellings = [*(bracket.format(stem) for stem in STEMS for bracket in BRACKETS), *BARE]
    if likely := next(filter(knows, spellings), None):
        warn(
            f"{name} has no {unk}, so unknown words score -100; if {likely} is its unknown word, "
            f"give --unk '{likely}' (unk= in Python)"
        )
