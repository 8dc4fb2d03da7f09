"""Word lists, from files or from Python."""

import json
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from pyngram._core.tokens import WordCollector
from pyngram.corpus.frames import column_names, column_values, is_column
from pyngram.corpus.fst_symbols import is_fst, read_fst_symbols
from pyngram.corpus.lines import read_chunks
from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus, side_file
from pyngram.corpus.word_columns import words_of_lines
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.system.basics import BOS, EOS, NO_ROW, UNK, FilePath, to_str
from pyngram.system.inputs import Input
from pyngram.trie.words import WordList, joined_words, split_words

WordSource: TypeAlias = FilePath | Corpus | Iterable[str]

KEPT_TOKEN = re.compile(r"[^ \t\n\r]+| ")
OUR_OWN = re.compile(rb"[^ \t\n]+\n<s>\n</s>\n")  # as a model lists its words, unless it was given them
JSON_START = re.compile(
    rb'\s*(\{\s*"(?:[^"\\\n]|\\.)*"\s*:|\[\s*"(?:[^"\\\n]|\\.)*"\s*[,\]]|\[\s*[\[{]\s*"\w|[\[{]\'\w+\'[,:] )'
)


def read_words(source: WordSource, rules: TextRules) -> WordList:
    return read_numbered_words(source, rules)[1]


def read_numbered_words(source: WordSource, rules: TextRules) -> tuple[WordList, WordList]:
    """All that a list numbers, and the words among those: Kaldi's <eps> and #0 are symbols of its graphs."""
    source, rules = side_file(source, rules, "--vocab-as")
    layout = rules.layout
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the vocabulary"
    entries: Any = source
    is_lines = False
    if column_names(source) is not None:
        raise ArgumentError("a table is no word list; give its column of words")
    if isinstance(source, str | os.PathLike) and is_fst(source):
        ids = read_fst_symbols(source).ids
        entries, is_lines = sorted(ids, key=ids.__getitem__), True
    elif isinstance(source, str | os.PathLike):
        with Input(source) as file:
            data = b"".join(chunk.data for chunk in read_chunks(file, layout.encoding))
        is_bare = b"\n</s>\n" in b"\n" + data and b" " not in data and b"\t" not in data and not layout.has_columns
        if is_bare and not layout.verbatim:  # a model's words, which may look like anything
            entries, is_lines = split_words(data), not OUR_OWN.match(data) or data.startswith(b"<eps>\n")
        elif layout.verbatim or layout.format == "text":
            entries = re.findall(rb"(?m)^[^\S\n]*(\S+)", data)
        elif not layout.has_columns and _is_json(data, name, layout.format):
            entries = _from_json(data, name)
        else:
            entries, is_lines = words_of_lines(data, name, layout), True
    elif is_column(source):
        source = entries = [word for word in column_values(source) if word is not None]
    listed = _by_id(entries, name) if isinstance(entries, Mapping) else list(entries)
    try:
        joined = joined_words(listed)
    except ArgumentError as error:
        raise (error if entries is source else FormatError(f"{name}: {error}")) from None
    collector = WordCollector()
    collector.add(rules.folded(joined))
    numbered = words = WordList.collected(collector, rules.unk)
    if isinstance(entries, Mapping) and not isinstance(entries, Counter) and len(numbered) < len(listed):
        warn(f"{name} has words that differ only in case, so in lower case its ids are not kept")
    if is_lines or (isinstance(entries, Mapping) and "<eps>" in entries and "#0" in entries):
        symbols = ["<eps>", "<epsilon>"]
        while (symbol := f"#{len(symbols) - 2}") in numbered:
            symbols.append(symbol)
        if "#0" in numbered and numbered[0] in ("<blk>", "<blank>"):  # a table of tokens has these for its epsilon
            symbols.append(numbered[0])
        words = numbered.subset(np.flatnonzero(~numbered.mask(symbols)))
    if not len(words):
        raise FormatError(f"{name} has no words")
    return numbered, words


def _is_json(data: bytes, name: str, told: str | None) -> bool:
    return told == "json" or bool(JSON_START.match(data)) or (name.lower().endswith(".json") and b'":' in data)


def _from_json(data: bytes, name: str) -> Any:
    """A list, a vocab.json, or a tokenizer.json."""
    try:
        entries = json.loads(to_str(data))
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{name} looks like JSON, but is not one list or mapping of words: {error}") from None
    if isinstance(entries, list) and not all(isinstance(entry, str) for entry in entries):
        raise FormatError(f"{name} is a JSON list, but not of words: {entries!r:.60}")
    if isinstance(entries, dict) and isinstance(entries.get("model"), dict):
        vocab, added = entries["model"].get("vocab"), entries.get("added_tokens") or []
        try:
            ids = vocab if isinstance(vocab, dict) else {piece[0]: at for at, piece in enumerate(vocab)}
            entries = ids | {token["content"]: token["id"] for token in added}
        except (TypeError, LookupError):
            raise FormatError(f"{name} has a model, but not the vocabulary of a tokenizer.json") from None
    if (
        isinstance(entries, dict)
        and entries
        and all(key.isdecimal() and isinstance(word, str) for key, word in entries.items())
    ):
        return {word: int(key) for key, word in entries.items()}
    if isinstance(entries, dict) and not all(isinstance(value, numbers.Real) for value in entries.values()):
        raise FormatError(f"{name} is JSON, but no mapping of words to ids; its keys are {', '.join(entries):.200}")
    return entries


def _by_id(mapping: Mapping[Any, Any], name: str) -> list[Any]:
    """A tokenizer's mapping, either way round, in the order of its ids. Any other gives its keys."""
    if mapping and all(isinstance(key, numbers.Integral) for key in mapping):
        mapping = {word: number for number, word in mapping.items()}
    ids = list(mapping.values())
    if isinstance(mapping, Counter) or not all(isinstance(number, numbers.Real) and number % 1 == 0 for number in ids):
        return list(mapping)
    if sorted(ids) == list(range(len(ids))):
        return [_as_word(token, at) for at, token in enumerate(sorted(mapping, key=mapping.__getitem__))]
    if len(set(ids)) == len(ids) and min(ids) <= 4 and (0 in ids or max(ids) < 2 * len(ids)):
        gap = min(set(range(len(ids))) - set(ids))
        warn(f"{name} has no word with the id {gap}, so its ids are not kept; a model numbers its words without gaps")
    return list(mapping)


def _as_word(token: Any, number: int) -> Any:
    """A token that is empty or holds a blank can be no word of a text. A stand-in keeps the ids after it.

    A lone space stays, to be refused: it is a letter model's word separator, which a stand-in would silently lose.
    """
    return f"<token-{number}>" if isinstance(token, str) and not KEPT_TOKEN.fullmatch(token) else token


def why_unrelated(words: WordList, known: WordList, owner: str) -> str:
    """The end of a message, if letter case is why these words are missing from those of the owner."""
    missing = [word for word in words[:2000] if word not in known and word not in (BOS, EOS, UNK)]
    for hint, recased in (("lower case, so use --lowercase", str.lower), ("upper case", str.upper)):
        if 2 * sum(recased(word) in known for word in missing) > len(missing):
            return f"; {owner}'s words are in {hint}"
    return ""


def warn_if_unrelated(name: str, words: WordList, model_words: WordList) -> None:
    """For a word list, or a model to mix in. Either may be much the smaller, so that one is the measure."""
    ordinary = ~words.mask([BOS, EOS, UNK, words.unk])
    shared = int(np.count_nonzero(words.ids_in(model_words)[ordinary] != NO_ROW))
    if 10 * shared >= min(int(ordinary.sum()), len(model_words) - len(model_words.specials())):
        return
    small, large = sorted((words, model_words), key=len)
    lowered = set(map(str.lower, large))
    alike = sum(word.lower() in lowered for word in small[:2000] if word not in large and word != small.unk)
    cause = "; they differ in upper and lower case" if 4 * alike > len(small[:2000]) - len(small.specials()) else ""
    warn(f"{name} shares only {shared} of its {int(ordinary.sum())} words with the model{cause}")
