"""A pronunciation lexicon: the ways in which labels spell each word."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product
from typing import Any, TypeAlias

from pyngram.corpus.symbols import read_lexicon
from pyngram.decoders.folder import Spellings
from pyngram.decoders.guiding.spelling import UNSPACED, Spelling
from pyngram.decoders.guiding.symbols import MAY_END, packed
from pyngram.decoders.guiding.units import SPACE
from pyngram.decoders.labels import SILENT, Alphabet, Piece, is_special
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.system.basics import FilePath, to_bytes

LexiconSource: TypeAlias = FilePath | Mapping[str, str | Sequence[str] | Sequence[Sequence[str]]]

MOST_WAYS = 64  # to say one phrase
_FIRST_CODE = 0x21


def read_spellings(source: LexiconSource, alphabet: Alphabet) -> Spellings:
    """Each word's spellings, in the labels' names. What is not a row of labels is taken for text that they write."""
    spelling, columns = Spelling(alphabet), _columns(alphabet)
    if isinstance(source, Mapping):
        name, entries = "the lexicon", [(word, way, "") for word, way in _entries(source, columns)]
    elif isinstance(source, str | os.PathLike):
        name, entries = os.fspath(source), [(w, way, f" on line {line}") for w, way, line in read_lexicon(source)]
    else:
        raise ArgumentError(f"a lexicon is a file or a mapping from words to spellings, not a {type(source).__name__}")
    spellings: Spellings = {}
    refused = []
    for word, way, where in entries:
        found = list(map(columns.get, way))
        if None in found and not _are_phones(alphabet):
            found = spelling.columns_of(" ".join(label for label in way if columns.get(label) not in _spaces(alphabet)))
        if None in found or not any(alphabet.pieces[column].text for column in found if column is not None):
            odd = next((label for label in way if label not in columns), None)
            refused.append(f"{word!r}{where}, " + (f"where {odd!r} is no label" if odd else "which spells nothing"))
        else:
            spellings.setdefault(word, []).append(tuple(alphabet.names[at] for at in found if at is not None))
    if not spellings:
        error = ArgumentError if isinstance(source, Mapping) else FormatError
        raise error(f"{name} has no spelling in these labels" + (f"; see {refused[0]}" if refused else ""))
    if refused:
        warn(f"{len(refused)} of the {len(entries)} spellings in {name} are left out, such as that of {refused[0]}")
    return {word: list(dict.fromkeys(ways)) for word, ways in spellings.items()}


def _entries(mapping: Mapping[str, Any], columns: Mapping[str, int]) -> list[tuple[str, list[str]]]:
    """A list of strings is one row of labels, unless some such list in the mapping has an item that is no label."""
    listed = {}
    for word, value in mapping.items():
        ways = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
        if not isinstance(word, str) or len(word.split()) != 1:
            raise ArgumentError(f"a word of a lexicon is a str with no space, not {word!r}")
        if not all(isinstance(way, Iterable) and all(isinstance(item, str) for item in way) for way in ways):
            raise ArgumentError(f"the spellings of {word!r} must be strings or lists of labels, not {value!r:.60}")
        listed[word] = ways
    flat = {word for word, ways in listed.items() if all(isinstance(way, str) for way in ways)}
    flat -= {word for word, value in mapping.items() if isinstance(value, str)}
    items = {item for word in flat for item in listed[word]}
    if not any(len(item.split()) > 1 for item in items) and 2 * len(items - columns.keys()) < len(items):
        listed |= {word: [listed[word]] for word in flat}
    return [(word, way.split() if isinstance(way, str) else list(way)) for word, ways in listed.items() for way in ways]


def _columns(alphabet: Alphabet) -> dict[str, int]:
    """By name, as given or as respelt. A lexicon may write any space as |."""
    named = [*reversed(list(enumerate(alphabet.labels))), *reversed(list(enumerate(alphabet.names)))]
    columns = {name: column for column, name in named if alphabet.pieces[column] != SILENT}
    return {"|": alphabet.pieces.index(SPACE), **columns} if SPACE in alphabet.pieces else columns


def _spaces(alphabet: Alphabet) -> list[int]:
    return [alphabet.pieces.index(SPACE)] if SPACE in alphabet.pieces else []


def _are_phones(alphabet: Alphabet) -> bool:
    """Labels such as S and SH, whose letters do not tell one row of them from another."""
    marked = alphabet.subwords or alphabet.mark is not None
    return not marked and any(len(label) > 1 and not is_special(label) for label in alphabet.labels)


class Lexicon:
    """The spellings as bytes for a tree. Letters and subwords are their text, and each phone gets a code.

    A word must be followed by a space or a mark of the labels. If they have none, or the spellings are in sounds and
    show none, the lexicon is `unspaced`, and a word ends wherever its spelling does.
    """

    def __init__(self, spellings: Spellings, alphabet: Alphabet) -> None:
        self._alphabet, self._spelling, columns = alphabet, Spelling(alphabet), _columns(alphabet)
        self._phones = _are_phones(alphabet)
        codes = {piece.text: piece.text for piece in alphabet.pieces if piece.text}
        if self._phones:
            codes = {text: _code(number) for number, text in enumerate(codes)}
        self.pieces = [piece._replace(text=codes.get(piece.text, b"")) for piece in alphabet.pieces]
        if odd := {name for ways in spellings.values() for way in ways for name in way} - columns.keys():
            raise ArgumentError(f"the lexicon has {min(odd)!r}, which is no label")
        written = {name: _written(self.pieces[column]) for name, column in columns.items()}
        ways = {word: [b"".join(map(written.__getitem__, way)) for way in found] for word, found in spellings.items()}
        self.ways = {word: list(dict.fromkeys(map(_tidied, found))) for word, found in ways.items()}
        self.used = {columns[name] for found in spellings.values() for way in found for name in way}
        spaced = any(way != way.strip() for found in ways.values() for way in found)
        in_letters = sum(to_bytes(word) in found and not UNSPACED.match(word) for word, found in self.ways.items())
        self.unspaced = not (alphabet.separated and (spaced or 2 * in_letters > len(ways)))

    def symbols(self, column: int) -> bytes:
        codes = list(self.pieces[column].text)
        return packed("".join(chr(code | (MAY_END if self.unspaced else 0)) for code in codes))

    def ways_to_say(self, phrase: str) -> list[bytes]:
        """Words that the lexicon lacks are spelt by their own letters, if the labels are letters."""
        words = [self.ways.get(word) or self._in_letters(word) for word in phrase.split()]
        return list(map(b" ".join, islice(product(*words), MOST_WAYS)))

    def _in_letters(self, word: str) -> list[bytes]:
        return [] if self._phones or not self._spelling.can_spell(word) else [to_bytes(self._alphabet.spelt(word))]


def _code(number: int) -> bytes:
    return chr(_FIRST_CODE + number).encode(errors="surrogatepass")


def _written(piece: Piece) -> bytes:
    return b" " * piece.opens + piece.text + b" " * piece.closes


def _tidied(way: bytes) -> bytes:
    return b" ".join(way.split())
