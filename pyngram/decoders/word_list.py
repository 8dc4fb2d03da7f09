"""The words that a decoder knows, and warnings for when they do not fit its model or its labels."""

import os
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence

from pyngram.corpus.lines import read_chunks
from pyngram.decoders.labels import Alphabet, is_special
from pyngram.errors import ArgumentError, warn
from pyngram.model import Model, forms_of
from pyngram.system.basics import BOS, EOS, FilePath, to_str
from pyngram.system.inputs import Input

_SAMPLE = 2000  # words; enough to judge a list by
_FEWEST_LETTERS = 20  # in a model of characters; one with fewer is a toy


def listed_words(unigrams: FilePath | Iterable[str] | None) -> list[str] | None:
    """The words of a list, or of the file that it names."""
    if unigrams is None:
        return None
    if isinstance(unigrams, os.PathLike) or (isinstance(unigrams, str) and os.path.isfile(unigrams)):
        return read_word_list(unigrams)
    if isinstance(unigrams, str):
        warn(f"unigrams={unigrams[:60]!r} is not a file, so each of its characters is taken for a word")
    given = list(unigrams)
    if odd := [word for word in given if not isinstance(word, str)]:
        raise ArgumentError(f"a unigram must be a str, not {odd[0]!r}")
    return list(dict.fromkeys(given))


def read_word_list(path: FilePath, encoding: str | None = None) -> list[str]:
    """The first field of each line, so a lexicon will do. It may be empty."""
    with Input(path) as file:
        lines = [line.split() for chunk in read_chunks(file, encoding) for line in chunk.data.splitlines()]
    return list(dict.fromkeys(to_str(fields[0]) for fields in lines if fields))


def known_words(model: Model, unigrams: list[str] | None) -> list[str]:
    """Those of the unigrams that the model has, or by default all that it can spell. Never its unknown word."""
    forms = forms_of(model)
    if unigrams is None:
        words = [word for word in forms.known_words() if word != forms.unk]
        if set(words[:3]) <= {BOS, EOS}:
            warn("the model's file does not spell its words, so the decoder is less accurate; list them in unigrams=")
            return []
        return words
    known = [word for word in unigrams if word in forms and word != forms.unk]
    _warn_of_missing(model, unigrams, known)
    return known


def _warn_of_missing(model: Model, given: list[str], known: list[str]) -> None:
    ordinary, found = (sum(not is_special(word) for word in words) for words in (given, known))
    if 2 * found >= ordinary:
        return
    missing = [word for word in _sample(given) if word not in model]
    repairs: dict[str, Callable[[str], str]] = {
        "; strip their line ends and spaces": str.strip,
        "; the model has them in lower case": str.lower,
        "; the model has them in upper case": str.upper,
    }
    advice = [text for text, fix in repairs.items() if 2 * sum(fix(word) in model for word in missing) > len(missing)]
    if advice or 10 * found < ordinary:
        warn(
            f"{f'only {found}' if found else 'none'} of the {ordinary} unigrams {'are' if found > 1 else 'is'} in the "
            f"model, so the decoder will penalise most words; it lacks {missing[:3]}{''.join(advice[:1])}"
        )


def warn_unless_spellable(
    alphabet: Alphabet, words: Sequence[str], whole: Collection[str] = (), any_case: bool = False
) -> None:
    """`whole` are the labels that are words by themselves, and so spell nothing else."""
    sample = _sample(words)
    letters = alphabet.characters()
    if whole:
        letters = Alphabet(tuple(set(alphabet.labels).difference(whole)), alphabet.subwords).characters()
    if any_case:
        letters |= set("".join(letters).swapcase())
    if alphabet.has_bytes:
        letters |= set(filter(alphabet.can_spell, set("".join(sample))))

    def share(spell: Callable[[str], str]) -> float:
        return sum(word in whole or letters.issuperset(word) for word in map(spell, sample)) / len(sample)

    if not sample:
        return
    spellable = share(str)
    written = (label for label in alphabet.labels if not is_special(label))  # byte fallback has both cases
    ours, theirs = _case_of(alphabet.characters().intersection("".join(written))), _case_of(set("".join(sample)))
    unseen_case = ours == "mixed" and theirs in ("lower", "upper") and not any_case
    if _are_sounds(alphabet) and max(spellable, share(str.lower), share(str.upper)) < 0.5 and not whole:
        warn(
            f"the labels can spell only {spellable:.0%} of the model's words, which are like {sample[-3:]}; "
            "if the labels are phones, give lexicon="
        )
    elif max(share(str.lower), share(str.upper)) > spellable + 0.2 or unseen_case:
        warn(
            f"the labels are in {ours} case but the model's words are in {theirs} case, so the model will take words "
            "for unknown; change the case of the labels, or train the model on text like theirs"
        )
    elif share(_without_punctuation) > spellable + 0.2:
        warn(
            f"the labels cannot spell {1 - spellable:.0%} of the model's words, many of which hold punctuation; "
            "train it on text without that"
        )
    elif spellable < 0.25:
        advice = "; with no label for a space, each label is a word" if whole and not letters else ""
        advice += "; if the labels are phones, give lexicon=" if _are_sounds(alphabet) else ""
        warn(f"the labels can spell only {spellable:.0%} of the model's words, which are like {sample[-3:]}{advice}")
    elif not whole and len(sample) >= _FEWEST_LETTERS and all(len(word) == 1 for word in sample):
        warn(
            "the model's words are single characters, but the labels join characters into words, so the model will "
            "take those for unknown; train it on words, or give labels with no separator"
        )


def _are_sounds(alphabet: Alphabet) -> bool:
    longer = [label for label in alphabet.labels if len(label) > 1 and not is_special(label)]
    return bool(longer) and not alphabet.subwords and alphabet.mark is None


def _without_punctuation(word: str) -> str:
    return "".join(letter for letter in word if not unicodedata.category(letter).startswith("P")) or word


def _sample(words: Sequence[str]) -> list[str]:
    return [word for word in words[:: len(words) // _SAMPLE + 1] if not is_special(word)]


def _case_of(characters: set[str]) -> str:
    lower, upper = sum(map(str.islower, characters)), sum(map(str.isupper, characters))
    return "no" if lower == upper == 0 else "lower" if 4 * upper < lower else "upper" if 4 * lower < upper else "mixed"
