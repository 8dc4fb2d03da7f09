"""Hot phrases and slots as trees. Each list is compiled once for all the decoders that see text alike."""

import hashlib
from collections import defaultdict

import numpy as np

from pyngram._core.guiding import HotTree, SpellingTree
from pyngram.decoders.guiding.lexicon import Lexicon
from pyngram.decoders.guiding.lines import Lines
from pyngram.decoders.guiding.symbols import OR_LETTER, Symbols
from pyngram.errors import warn
from pyngram.phrases.phrase_list import PhraseList
from pyngram.system.arrays import Array
from pyngram.system.basics import to_bytes, to_str
from pyngram.system.lazy import cached

_SPACE = ord(" ")


class PhraseCompiler:
    def __init__(self, symbols: Symbols, lexicon: Lexicon | None) -> None:
        self._symbols, self._spelling, self._lexicon = symbols, symbols.spelling, lexicon

    @cached
    def _key(self) -> object:
        if self._lexicon:
            return object()
        spelling, symbols = self._spelling, self._symbols
        view = sorted(spelling.whole), spelling.unspaced, symbols.marks, symbols.apart, symbols.fold("Aa\u2019")
        return hashlib.sha256(ascii((spelling.alphabet.pieces, view)).encode()).digest()

    def hot(self, phrases: PhraseList) -> HotTree | None:
        """None if there is no phrase."""
        tree = phrases.compiled(("hot", self._key), lambda: self._hot(phrases)) if phrases else None
        return tree if tree is not None and tree.size > 1 else None

    def slot(self, name: str, phrases: PhraseList) -> SpellingTree:
        return phrases.compiled(("slot", self._key), lambda: self._slot(name, phrases))

    def _hot(self, phrases: PhraseList) -> HotTree:
        text = to_str(phrases.data)
        if self._lexicon:
            lacking = [phrase for phrase in phrases if not self._lexicon.ways.keys() >= set(phrase.split())]
            _warn_of_lexicon(lacking, "hot words")
        else:
            self._warn_unless_spellable(text, "hot words")
        if self._lexicon or not self._symbols.changes(text):
            earned = _word_counts(Lines.in_text(phrases.data)) * phrases.weights
            earns = dict(zip((b" %b " % line for line in phrases.lines()), earned.tolist(), strict=True))
        else:
            earns = self._earnings(phrases)
        spelt = sorted(earns)
        lines, values = Lines.of(spelt), np.array([earns[line] for line in spelt])
        lengths = lines.count_in_each(lines.bytes_as_array() & 0xC0 != 0x80).astype(int) - 3
        return HotTree(lines, values.astype(np.float32), (values / np.maximum(lengths, 1)).astype(np.float32))

    def _earnings(self, phrases: PhraseList) -> dict[bytes, float]:
        """By spelling. A mark is no word, and may also be a letter."""
        symbols, earns = self._symbols, defaultdict[bytes, float](float)
        letters = "".join(mark for mark, flags in symbols.marks.items() if flags & OR_LETTER)
        for phrase, weight in zip(phrases, phrases.weights.tolist(), strict=True):
            count = len(symbols.words_of(phrase, True, keep="".join(symbols.marks)))
            for keep in {"", letters} if count else ():
                spelt = to_bytes(" ".join(["", *symbols.words_of(phrase, True, keep), ""]))
                earns[spelt] = max(earns[spelt], count * weight)
        return earns

    def _slot(self, name: str, phrases: PhraseList) -> SpellingTree:
        lines, shares, kind = Lines.in_text(phrases.data), phrases.shares(), f"phrases for {name}"
        counts, numbers, texts = _word_counts(lines), np.arange(len(phrases), dtype=np.uint32), None
        if self._lexicon:
            ways = list(map(self._lexicon.ways_to_say, phrases))
            _warn_of_lexicon([phrase for phrase, found in zip(phrases, ways, strict=True) if not found], kind)
            pairs = sorted((way, number) for number, found in enumerate(ways) for way in found)
            numbers = np.array([number for _, number in pairs], np.uint32)
            lines, texts, shares = Lines.of([way for way, _ in pairs]), lines, shares[numbers]
        else:
            text = to_str(phrases.data)
            self._warn_unless_spellable(text, kind)
            if self._symbols.changes(text):
                lines, numbers, shares = self._respelt(phrases)
        logprobs = np.log10(np.maximum(shares, 1e-300)).astype(np.float32)
        return SpellingTree(lines, logprobs, True, numbers, counts[numbers], texts)

    def _respelt(self, phrases: PhraseList) -> tuple[Lines, Array, Array]:
        """The different spellings, a phrase that has each, and the summed shares of those that do."""
        spelt = [to_bytes(" ".join(self._symbols.words_of(phrase))) for phrase in phrases]
        numbers = {line: number for number, line in enumerate(spelt)}
        shares = np.bincount([numbers[line] for line in spelt], phrases.shares())
        lines = sorted(numbers.keys() - {b""})
        kept = np.array([numbers[line] for line in lines], np.uint32)
        return Lines.of(lines), kept, shares[kept]

    def _warn_unless_spellable(self, text: str, kind: str) -> None:
        alphabet, fold = self._spelling.alphabet, self._symbols.fold
        if not all(alphabet.can_spell(letter) or letter.isspace() for letter in set(text)):
            phrases = text.split("\n")
            if odd := [p for p in phrases if not (self._spelling.can_spell(p) or self._spelling.can_spell(fold(p)))]:
                warn(self._spelling.complaint(odd, kind))


def _word_counts(lines: Lines) -> Array:
    counts: Array = lines.count_in_each(lines.bytes_as_array() == _SPACE) + np.uint32(1)
    return counts


def _warn_of_lexicon(phrases: list[str], kind: str) -> None:
    if phrases:
        examples = ", ".join(map(repr, phrases[:3]))
        warn(f"the lexicon lacks words of {len(phrases)} of the {kind}, such as {examples}; add them, in the same case")
