"""An alphabet and a model, compiled for the guide."""

import operator
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias
from unicodedata import normalize

import numpy as np

from pyngram._core.guiding import UNSCORED_WORD, HotTree, Rules, Speller, SpellingTree
from pyngram.decoders.folder import Parts
from pyngram.decoders.guiding.lexicon import Lexicon
from pyngram.decoders.guiding.lines import Lines
from pyngram.decoders.guiding.models import ABSENT, Models
from pyngram.decoders.guiding.phrases import PhraseCompiler
from pyngram.decoders.guiding.spelling import Spelling
from pyngram.decoders.guiding.symbols import PUNCTUATION, Symbols, find_folding, find_marks
from pyngram.decoders.guiding.units import SPACE, TokenWords, Unit, token_words, why_no_words
from pyngram.decoders.labels import is_special
from pyngram.decoders.weights import Weights
from pyngram.decoders.word_list import warn_unless_spellable
from pyngram.errors import ArgumentError, warn
from pyngram.phrases.phrase_list import PhraseSource, phrase_list, slot_lists
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, to_bytes, whole_number

Hotwords: TypeAlias = "PhraseSource | None"
Slots: TypeAlias = "Mapping[str, PhraseSource] | None"
Context: TypeAlias = str | Iterable[str] | Iterable[int] | None

MOST_SLOTS = 255
_MOST_SYMBOLS = 0xFFFF  # of a label
_CONTEXT_WORDS = 64  # more than any model can see
_LONGEST_UNSPACED = 24  # characters of a word in a context
_FORMS: tuple[Literal["NFC"], Literal["NFD"]] = "NFC", "NFD"


@dataclass
class Traits:
    """What the compiled guide must know of a model; src_c/decoding/places.pxd explains each."""

    closed_vocab: bool
    in_context: bool
    by_token: bool = False
    gap: int = UNSCORED_WORD
    gap_at_end: bool = False
    has_all_words: bool = True
    unspaced: bool = False


class Filled(NamedTuple):
    """Slots, compiled."""

    names: list[str]
    trees: list[SpellingTree]
    ids: Array | None


_NO_SLOTS = Filled([], [], None)


class Start(NamedTuple):
    """The words before an utterance, as rows of ids, and whether a model of letters expects a space next."""

    ids: Array
    gap: bool


class Language:
    """What all the searches of a decoder share and only read.

    `free_text` is for recognisers that write case and punctuation and go token by token. Their text is brought to the
    model's case, and an unfinished word looks ahead in its context.
    """

    def __init__(self, parts: Parts, free_text: bool = False) -> None:
        self.alphabet, self.models, self._free_text = parts.alphabet, Models(parts.model), free_text
        self.lexicon = parts.lexicon
        self._traits = Traits(parts.closed_vocab, free_text)
        if parts.lexicon is not None and parts.unit == "token":
            raise ArgumentError('a lexicon spells words, so it needs a model of words, not unit="token"')
        self._tokens = token_words(self.alphabet, self.models, parts.unit or ("word" if parts.lexicon else None))
        self.unit: Unit | None = "token" if self._tokens else "word" if self.models else None
        self._gap_first = False
        if parts.closed_vocab and not (self.models or parts.lexicon):
            raise ArgumentError("closed_vocab needs a model and its words")
        lexicon = None if parts.lexicon is None else Lexicon(parts.lexicon, self.alphabet)
        if lexicon:
            self._speller = self._with_lexicon(lexicon, parts.unigrams)
        elif self._tokens:
            self._speller = self._with_tokens(self._tokens)
        else:
            self._speller = self._with_words(parts.unigrams)
        self._phrases = PhraseCompiler(self._symbols, lexicon)
        self._last_hot: tuple[list[str], HotTree | None] = [], None
        self._plain_start = Start(self.models.look_up([])[0], self._gap_first)

    @property
    def spelling(self) -> Spelling:
        return self._symbols.spelling

    def _with_words(self, unigrams: list[str] | None) -> Speller:
        alphabet, traits, free_text = self.alphabet, self._traits, self._free_text
        words, traits.has_all_words = self.models.known_words(unigrams)
        words = [word for word in words if word not in (BOS, EOS)]
        if traits.closed_vocab and not words:
            raise ArgumentError("closed_vocab needs a model and its words; if the file has none, give unigrams")
        spelling = Spelling(alphabet, words, free_text)
        marks = find_marks(alphabet.characters(), words, free_text) if words or free_text else {}
        fold = find_folding(words) if free_text and words else str
        self._symbols = Symbols(spelling, marks, fold, not words and (free_text or alphabet.has_bytes))
        traits.unspaced = spelling.unspaced
        respelt = alphabet.other_spellings(words)
        if cause := why_no_words(alphabet, words):
            warn(f"{cause}, so the model will take words for unknown; train it on words, or on these labels")
        else:
            spellable = [*set(words).difference(respelt.values()), *respelt] if respelt else words
            warn_unless_spellable(alphabet, spellable, spelling.whole, any_case=fold("Aa") != "Aa")
        spelt = sorted(map(to_bytes, [*words, *respelt]))
        lines = Lines.of(spelt)
        ids, logprobs = self.models.blend.look_up(lines)
        rows = [bisect_left(spelt, to_bytes(other)) for other in respelt]
        ids[rows], logprobs[rows] = self.models.look_up(respelt.values())
        tree = SpellingTree(lines, logprobs, free_text)
        return self._compiled([UNSCORED_WORD] * len(alphabet.labels), ids, tree)

    def _with_tokens(self, naming: TokenWords) -> Speller:
        alphabet, traits = self.alphabet, self._traits
        marks = find_marks(alphabet.characters(), [], self._free_text)
        self._symbols = symbols = Symbols(Spelling(alphabet), marks, str, alphabet.separated)
        ids, _ = self.models.look_up(naming.words)
        first_column = {word: column for column, word in reversed(list(enumerate(naming.words)))}
        words = []
        for word, piece, known in zip(naming.words, alphabet.pieces, (ids != ABSENT).any(axis=1), strict=True):
            unseen = not known and (piece == SPACE or symbols.is_only_marks(piece))
            words.append(UNSCORED_WORD if unseen else first_column[word] if known else ABSENT)
        traits.by_token = True
        if naming.gap is not None and not self._free_text:
            traits.gap, traits.gap_at_end = first_column[naming.gap], self.models.has_at_edge(naming.gap, first=False)
            self._gap_first = self.models.has_at_edge(naming.gap, first=True)
            words = [UNSCORED_WORD if word == traits.gap else word for word in words]
        return self._compiled(words, ids, SpellingTree(Lines.of([]), np.empty(0, np.float32)))

    def _with_lexicon(self, lexicon: Lexicon, unigrams: list[str] | None) -> Speller:
        alphabet, traits = self.alphabet, self._traits
        words = sorted(lexicon.ways.keys() - {BOS, EOS} if unigrams is None else lexicon.ways.keys() & set(unigrams))
        if not words:
            raise ArgumentError("none of the lexicon's words is among the unigrams")
        ids, logprobs = self.models.look_up(words)
        if self.models:
            _warn_of_other_words(self.models, words, int((ids != ABSENT).any(axis=1).sum()))
            logprobs[(ids == ABSENT).all(axis=1) & (logprobs < -90)] = -7  # as words.pxd scores them
        used = b" ".join(alphabet.pieces[column].text for column in lexicon.used).decode(errors="ignore")
        marks = find_marks(alphabet.characters().difference(used), [], False)
        self._symbols = symbols = Symbols(Spelling(alphabet), marks, str, False)
        traits.closed_vocab, traits.unspaced = True, lexicon.unspaced
        pairs = sorted((way, number) for number, word in enumerate(words) for way in lexicon.ways[word])
        numbers = np.array([number for _, number in pairs], np.uint32)
        texts = Lines.of(list(map(to_bytes, words)))
        lines = Lines.of([way for way, _ in pairs])
        tree = SpellingTree(lines, logprobs[numbers], False, numbers, np.ones_like(numbers), texts)
        tokens = [
            (piece.text, symbols.of(piece)) if symbols.is_only_marks(piece) else (b"", lexicon.symbols(column))
            for column, piece in enumerate(alphabet.pieces)
        ]
        rows = [
            (*token, UNSCORED_WORD, *piece[1:], False) for token, piece in zip(tokens, alphabet.pieces, strict=True)
        ]
        return Speller(rows, self.models.blend, ids, tree, traits)

    def _compiled(self, words: Sequence[int], ids: Array, tree: SpellingTree) -> Speller:
        spelling = self.spelling
        if max(len(piece.text) for piece in spelling.pieces) > _MOST_SYMBOLS // 4:
            raise ArgumentError(f"a label is longer than {_MOST_SYMBOLS // 4} bytes")
        rows = [
            (piece.text, self._symbols.of(piece), word, piece.opens, piece.closes, spelling.is_tight(piece))
            for piece, word in zip(spelling.pieces, words, strict=True)
        ]
        return Speller(rows, self.models.blend, ids, tree, self._traits)

    def hot_tree(self, hotwords: Hotwords) -> HotTree | None:
        if isinstance(hotwords, str | bytes):
            raise ArgumentError(
                f"hotwords is a list of words and phrases, such as [{hotwords!r}], or Phrases(path) for a file"
            )
        if hotwords is None:
            return None
        if type(hotwords) is not list:
            return self._phrases.hot(phrase_list(hotwords))
        listed, tree = self._last_hot  # many callers give the same list every time
        if not (len(listed) == len(hotwords) and all(map(operator.is_, listed, hotwords))):
            listed, tree = self._last_hot = list(hotwords), self._phrases.hot(phrase_list(hotwords))
        return tree

    def filled(self, slots: Slots) -> Filled:
        if slots is None:
            return _NO_SLOTS
        if slots and not self.models:
            raise ArgumentError("a slot is a word of a model, and there is no model")
        lists = slot_lists(slots, self.models.__contains__)
        if len(lists) > MOST_SLOTS:
            raise ArgumentError(f"there may be up to {MOST_SLOTS} slots, not {len(lists)}")
        trees = [self._phrases.slot(name, phrases) for name, phrases in lists.items()]
        return Filled(list(lists), trees, self.models.look_up(lists)[0])

    def rules(self, weights: Weights, hot: HotTree | None, hot_weight: float, slots: Filled) -> Rules:
        return Rules(self._speller, weights, hot, hot_weight, slots.trees, slots.ids)

    def start(self, context: Context) -> Start:
        """`context` is text, or a list of the model's words. For a model of tokens, those are labels or their ids."""
        if context is None:
            return self._plain_start
        if isinstance(context, bytes) or not isinstance(context, Iterable):
            raise ArgumentError(f"context is the text before, or a list of its words, not {context!r:.60}")
        words = self.model_words(context if isinstance(context, str) else list(context), _CONTEXT_WORDS)
        gap = self._tokens.gap if self._tokens and not self._free_text else None
        while words and words[-1] == gap:
            words.pop()
        return Start(self.models.look_up(words[-_CONTEXT_WORDS:])[0], True) if words else self._plain_start

    def model_words(self, given: str | list[Any], last: int = 0) -> list[str]:
        """What the model sees of a text, or of the `last` words of it, or of a list of words, labels or ids."""
        if not isinstance(given, str):
            return [self._model_word(item) for item in given]
        words = given.split()[-last:]
        if not self._tokens:
            return [part for word in words for part in self._parts_of(word)]
        found: list[str] = []
        for word in words:
            if word in self.models and is_special(word):
                found += [word, *filter(None, [self._tokens.gap])]
                continue
            for column in self.spelling.columns_of(word):
                if column is not None and self._tokens.words[column] in self.models:
                    found.append(self._tokens.words[column])
                elif column is None or not self._symbols.is_only_marks(self.alphabet.pieces[column]):
                    found.append("")
        return found

    def _model_word(self, item: Any) -> str:
        names = self.alphabet.names
        if self._tokens and not isinstance(item, str):
            return self._tokens.words[whole_number("a token id", item, 0, len(names) - 1)]
        if not isinstance(item, str):
            raise ArgumentError(f"a word of the context must be a str, not {item!r:.60}")
        return self._tokens.words[names.index(item)] if self._tokens and item in names else item

    def _parts_of(self, word: str) -> list[str]:
        """Without unseen punctuation. Unspaced text is cut into the longest known words."""
        marks, fold, parts = self._symbols.marks, self._symbols.fold, []
        if word in self.models or not self.models:
            return [word]
        if self.lexicon:
            return [word if word in self.lexicon else word.strip("".join(marks))] if word.strip("".join(marks)) else []
        known = (form for form in (fold(word), *(normalize(form, word) for form in _FORMS)) if form in self.models)
        for part in list(known)[:1] or self._symbols.words_of(word):
            rest = "" if marks.get(part, 0) & PUNCTUATION else part
            while rest:
                sizes = range(min(len(rest), _LONGEST_UNSPACED), 0, -1)
                size = next((n for n in sizes if rest[:n] in self.models), 1) if self.spelling.unspaced else len(rest)
                parts.append(rest[:size])
                rest = rest[size:]
        return parts


def _warn_of_other_words(models: Models, words: list[str], known: int) -> None:
    if 2 * known < len(words) and 2 * known < models.word_count:
        lacking = [word for word in words if word not in models]
        recased = any(word.lower() in models or word.upper() in models for word in lacking[:100])
        cause = "they differ in case" if recased else f"its words are like {models.spelt_words[-3:]}"
        warn(f"the model has only {known} of the lexicon's {len(words)} words, and lacks {lacking[:3]}; {cause}")
    elif 10 * known < models.word_count:
        warn(f"the lexicon has only {known} of the model's {models.word_count} words, and no others can be written")
