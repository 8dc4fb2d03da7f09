"""Whether a model's words are words or tokens, and which of its words each label is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Literal, TypeAlias
from unicodedata import category, normalize

import numpy as np

from pyngram.decoders.guiding.models import Models
from pyngram.decoders.guiding.spelling import UNSPACED
from pyngram.decoders.labels import SILENT, Alphabet, Piece, is_special
from pyngram.decoders.marks import BYTE_LEVEL, SEPARATORS, WORD_START, is_byte, likeliest_mark
from pyngram.errors import ArgumentError, warn

Unit: TypeAlias = Literal["word", "token"]

SPACE = Piece(b"", True, False)
NEMO_OFFSET = 100  # NeMo writes token i as the character i + 100
_GAPS = (*SEPARATORS, WORD_START, "_", "<sp>", "<spc>", "#")  # what models of letters have for a space
_MOST_LETTERS = 10_000  # in a model of letters, which may have many that the labels lack
_SAMPLE = 4000  # words; enough to judge a model by
_FEWEST_LETTERS = 20  # in a model of letters that has no gap; one with fewer is a toy


@dataclass(frozen=True)
class TokenWords:
    """The model's word for each label, which it may lack. `gap` is that of the space between letters."""

    words: list[str]
    gap: str | None = None


def token_words(alphabet: Alphabet, models: Models, unit: str | None) -> TokenWords | None:
    """None for a model of words."""
    if unit not in (None, "word", "token"):
        raise ArgumentError(f'unit is "word" or "token", or None to tell it from the model, not {unit!r}')
    if not models:
        return None
    recorded = models.check_tokenizer(alphabet.names)
    if recorded and unit == "word":
        raise ArgumentError('the model was made with a tokenizer, so its words are tokens; leave out unit="word"')
    if unit == "word":
        return None
    columns = range(len(alphabet.names))
    if unit is None and not recorded and models.largest_vocabulary > 2 * len(columns) + _MOST_LETTERS:
        return None
    named = _by_name(alphabet, models)
    numbered = [list(map(str, columns)), [chr(_no_surrogate(column + NEMO_OFFSET)) for column in columns]]
    if recorded:
        return _with_gap(alphabet, models, numbered[0])
    by_name = _share(models, named.words)
    for words in numbered:
        share = _share(models, words)
        if share == 1 and (by_name < 1 or (_has_subwords(alphabet) and not _has_marks(models.spelt_words))):
            return _with_gap(alphabet, models, words)
    if unit == "token" or _are_tokens(alphabet, models, named, by_name):
        best = max([named, *map(TokenWords, numbered)], key=lambda naming: _share(models, naming.words))
        _warn_of_misfit(alphabet, models, best)
        return best if best is named else _with_gap(alphabet, models, best.words)
    return None


def why_no_words(alphabet: Alphabet, words: Sequence[str]) -> str | None:
    """If what was taken for a model of words is one of tokens that are not these labels."""
    ordinary = [word for word in words[:: len(words) // _SAMPLE + 1] if not is_special(word)]
    if len(ordinary) < 3:
        return None
    count = len(alphabet.names)
    if all(word.isascii() and word.isdecimal() for word in ordinary):
        most = max(int(word[:18]) for word in words if word.isascii() and word.isdecimal())
        if most >= count and ("0" not in alphabet.names or (most < len(words) and _has_subwords(alphabet))):
            return f"the model's words are token ids up to {most}, but there are only {count} labels"
    if mark := _has_marks(ordinary):
        return (
            f"the model's words are subwords marked with {mark}, such as {ordinary[-3:]}, and few are among the labels"
        )
    singles = [word for word in ordinary if len(word) == 1 and not UNSPACED.match(word)]
    if len(singles) == len(ordinary) >= _FEWEST_LETTERS and alphabet.separated:
        if min(map(ord, singles)) >= NEMO_OFFSET and any(category(word) == "Cc" for word in singles):
            return (
                f"the model's words are NeMo's tokens up to {max(map(ord, singles)) - NEMO_OFFSET}, for {count} labels"
            )
        if _has_subwords(alphabet):
            return "the model's words are single characters, but the labels are subwords"
        return 'the model\'s words are single characters, but the labels join characters into words; give unit="token"'
    return None


def _no_surrogate(code: int) -> int:
    return 0 if 0xD800 <= code < 0xE000 or code > 0x10FFFF else code


def _has_subwords(alphabet: Alphabet) -> bool:
    return alphabet.subwords or alphabet.mark is not None


def _has_marks(words: Sequence[str]) -> str | None:
    """The mark that many of a model's words bear."""
    words = words[:: len(words) // _SAMPLE + 1]
    mark = likeliest_mark(words)
    if mark is None or (mark in ("_", BYTE_LEVEL) and sum(mark in word for word in words) < 2):
        return None
    return mark if 20 * sum(word.startswith(mark) or word.endswith(mark) for word in words) >= len(words) else None


def _share(models: Models, words: list[str]) -> float:
    """Of the model's words, those that are among these. Words such as <contact> or [noise] need not be."""
    different = set(words)
    found = int(models.has_each(different).sum())
    excused = sum(word not in different for word in models.spelt_words if word[:1] in "<[" and is_special(word))
    return min(found / max(models.word_count - excused, 1), 1)


def _by_name(alphabet: Alphabet, models: Models) -> TokenWords:
    """Each label as the model has it, which may be as pyctcdecode respells it, or in another form or case."""
    words = list(alphabet.names)
    lacking = np.flatnonzero(~models.has_each(words)).tolist()
    respellings: list[Callable[[str], str]] = [str, partial(normalize, "NFC"), partial(normalize, "NFD")]
    if alphabet.separated and not _has_subwords(alphabet):
        respellings += [str.lower, str.upper]
    for respelt in respellings:
        others = {
            column: respelt(words[column] if respelt is not str else alphabet.labels[column]) for column in lacking
        }
        for column in compress(others, models.has_each(others.values())):
            words[column] = others[column]
        lacking = [column for column in lacking if words[column] == alphabet.names[column]]
    return _with_gap(alphabet, models, words, [gap for gap in _GAPS if gap not in words])


def _with_gap(alphabet: Alphabet, models: Models, words: list[str], others: Sequence[str] = ()) -> TokenWords:
    if _has_subwords(alphabet):
        return TokenWords(words)
    spaces = {column for column, piece in enumerate(alphabet.pieces) if piece == SPACE}
    gap = next((word for word in [*(words[at] for at in sorted(spaces)), *others] if spaces and word in models), None)
    return TokenWords([gap if gap and column in spaces else word for column, word in enumerate(words)], gap)


def _are_tokens(alphabet: Alphabet, models: Models, named: TokenWords, share: float) -> bool:
    """Words that are all labels may still be words, as in a toy or in Chinese. Tokens show marks, or a gap."""
    words = [word for word in models.spelt_words if not is_special(word)]
    if not words:
        return share >= 0.9 and (named.gap is not None or _has_subwords(alphabet))
    if _has_subwords(alphabet):
        return share >= 0.5 and _has_marks(words) is not None
    if not alphabet.separated:
        return False
    mostly_labels = share >= 0.9 or 10 * sum(len(word) == 1 for word in words) >= 9 * len(words)
    letters = [word for word in words if not UNSPACED.match(word)]
    return mostly_labels and (named.gap is not None or len(letters) >= max(_FEWEST_LETTERS, len(words) // 2))


def _warn_of_misfit(alphabet: Alphabet, models: Models, naming: TokenWords) -> None:
    pairs = zip(alphabet.names, naming.words, alphabet.pieces, models.has_each(naming.words), strict=True)
    written = [(name, word, known) for name, word, piece, known in pairs if piece not in (SILENT, SPACE)]
    recased = [(name, word) for name, word, _ in written if name != word and name.lower() == word.lower()]
    known = sum(known for name, _, known in written if not is_special(name) or is_byte(name))
    has_spaces = SPACE in alphabet.pieces and not _has_subwords(alphabet)
    if _share(models, naming.words) < 0.5 and 2 * known < len(written):
        cause = why_no_words(alphabet, models.spelt_words) or f"its words are like {models.spelt_words[-3:]}"
        warn(f"the model has only {known} of the {len(written)} labels, so it will take the rest for unknown; {cause}")
    elif recased:
        warn(f"the labels and the model differ in case, so {recased[0][0]!r} is scored as {recased[0][1]!r}, and so on")
    elif naming.gap is None and has_spaces and not any(map(UNSPACED.match, models.spelt_words)):
        warn(
            "the model's words are single characters, with none for a space, so it cannot tell where words end; "
            'train it with chars=True and space="|"'
        )
