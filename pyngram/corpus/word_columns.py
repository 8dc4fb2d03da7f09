"""Where the words are in the rows of a word list: a lexicon, a symbol table, a frequency list or a spreadsheet."""

import re

from pyngram.corpus.dialect import BLANKS, ONE_COLUMN, Dialect, Doubts
from pyngram.corpus.fields import position
from pyngram.corpus.guessing.lists import list_table, most
from pyngram.corpus.guessing.sample import TABLE_NAME
from pyngram.corpus.lines import VERBATIM
from pyngram.corpus.opening import Opening
from pyngram.corpus.rules import Layout
from pyngram.corpus.tables import read_table
from pyngram.errors import FormatError, warn
from pyngram.system.basics import to_str
from pyngram.trie.words import split_words

WORD_NAMES = {"word", "words", "token", "term", "piece"}
OTHER_NAME = re.compile(r"(?i)id|index|rank|count|freq\w*|score|pos|pron\w*|phones")
NUMBER = re.compile(rb"-?\d+(\.\d*)?(e[-+]?\d+)?")


def words_of_lines(data: bytes, name: str, layout: Layout) -> list[bytes] | dict[bytes, int]:
    """A mapping if the lines give ids. Usually the first field of each line is the word."""
    if re.search(rb"(?m)^\\data\\\s+ngram ", data[: 1 << 16]):
        raise FormatError(f"{name} is an ARPA model, not a word list; convert --write-vocab writes its words")
    if re.match(rb"\d+\n(?:.*\n){0,50}?[^\s/]+/[A-Za-z]+\n", data):
        warn(f"{name} looks like a Hunspell dictionary, whose /FLAGS are read as parts of words; expand it first")
    is_table = bool(layout.has_columns or TABLE_NAME.search(name))
    if not is_table and data[:1] != b'"' and not re.search(rb"[ \t,;]", data) and not re.match(rb"[^\n]+[:|]\d", data):
        return split_words(data)

    def known(names: list[str]) -> bool:
        has_other = any(map(OTHER_NAME.fullmatch, names)) or (is_table and len(names) == 1)
        return has_other and bool(WORD_NAMES & set(map(str.lower, names)))

    opening, doubts = Opening(name, iter([data]), 1, VERBATIM, False), Doubts()
    dialect, _ = list_table(opening, layout, known, lambda _: _delimiter(data))
    rows = [row for rows in read_table(opening, dialect, layout, doubts) for row in rows.listed()]
    doubts.give_warnings()
    if layout.field is not None or (dialect.header and not dialect.guessed_header):
        rows = _named(rows, dialect, name, layout)
    elif dialect.delimiter == BLANKS:
        if re.search(rb"(?m)^;;;+ *[^\s\d;-]", data):  # CMUdict's comments
            rows = [row for row in rows if not row[0].startswith(b";;;")]
    elif dialect.delimiter in ":|" and not layout.delimiter:
        rows = [[dialect.delimiter.encode().join(row[:-1]), row[-1]] for row in rows]
    else:
        rows = [_filled(row, dialect.delimiter.encode()) for row in rows]
    return _chosen(rows, name, layout)


def _filled(row: list[bytes], delimiter: bytes) -> list[bytes]:
    """A frequency list that is not quoted may count the delimiter itself, as in ,,500."""
    if len(row) > 2 and not any(row[:-1]) and NUMBER.fullmatch(row[-1]):
        return [delimiter.join(row[:-1]), row[-1]]
    return list(filter(None, row))


def _delimiter(data: bytes) -> str:
    lines = [line for line in data.split(b"\n") if line.strip()]
    sample = lines[:: len(lines) // 200 + 1]  # from all over: a sorted list may start with $1,000 and its like
    if all(re.fullmatch(rb'"([^"\s]|"")+"', line) for line in lines):
        return ONE_COLUMN
    for mark in ":|":  # as in "the: 5", but a list of times has no labels
        is_labelled = len(lines) > 1 and all(map(re.compile(rb"\S+[%s] ?\d+" % mark.encode()).fullmatch, lines))
        if is_labelled and most(not line[:1].isdigit() for line in sample):
            return mark
    for mark in ",;":  # it follows the first field of nearly every line
        pattern = re.compile(rf'\s*(?:"[^"]*"|[^\s{mark}]*){mark}'.encode())
        if 10 * sum(bool(pattern.match(line)) and len(line) > 1 for line in sample) > 7 * len(sample):
            return mark
    return BLANKS


def _named(rows: list[list[bytes]], dialect: Dialect, name: str, layout: Layout) -> list[list[bytes]]:
    """Each word, and its id if there is a column of those."""
    names = [cell.lower() if dialect.header else "" for cell in dialect.names]
    column = position(names, layout.field, name)
    column = next((at for at, cell in enumerate(names) if cell in WORD_NAMES), 0) if column is None else column
    _check_has(rows, column, name)
    ids = [at for at, cell in enumerate(names) if cell in ("id", "index")][:1]
    return [[row[at] for at in (column, *ids) if at < len(row)] for row in rows]


def _check_has(rows: list[list[bytes]], column: int, name: str) -> None:
    if short := next((row for row in rows if not any(row[column : column + 1])), None):
        raise FormatError(f"{name} has a line with no word in field {column + 1}: {to_str(b' '.join(short))!r:.60}")


def _chosen(rows: list[list[bytes]], name: str, layout: Layout) -> list[bytes] | dict[bytes, int]:
    if len(rows) == 1 and len(rows[0]) > 1 and not NUMBER.fullmatch(rows[0][1]):
        is_entry = _is_entry(rows[0])
        how = "its first word is read" if is_entry else "all of it is read as words"
        warn(f"{name} has only one line, so {how}; a list has a word a line")
        return rows[0][:1] if is_entry else rows[0]
    if all(len(row) == 1 for row in rows):
        return [row[0] for row in rows]
    column = _word_column(rows, name) if layout.field is None else 0
    _check_has(rows, column, name)
    words = [row[column] for row in rows]
    if column < 2 and all(len(row) == 2 and row[1 - column].isdigit() and len(row[1 - column]) < 10 for row in rows):
        ids = {word: int(row[1 - column]) for word, row in zip(words, rows, strict=True)}
        if sorted(ids.values()) == list(range(len(rows))):
            return ids
    if all(len(row) > 1 for row in rows):  # a lexicon numbers a word's other pronunciations, as read(2)
        known = set(words)
        words = [word for word in words if not (re.search(rb"\(\d\)$", word) and word[:-3] in known)]
    return words


def _is_entry(row: list[bytes]) -> bool:
    """Of a lexicon: phones are short, or have digits, or are in another script than their word."""
    phones = [to_str(cell) for cell in row[1:]]
    is_spelt = [phone.isalpha() and len(phone) > 2 - (not phone.isascii()) for phone in phones]
    return 2 * sum(is_spelt) < len(phones) or all(phone.isascii() != row[0].isascii() for phone in phones)


def _word_column(rows: list[list[bytes]], name: str) -> int:
    sample = rows[:: len(rows) // 200 + 1]
    if len(sample) > 1 and all(1 < len(row) <= 3 and NUMBER.fullmatch(row[0]) for row in sample):
        is_pairs = all(all(map(NUMBER.fullmatch, row[2:])) for row in sample)
        if is_pairs and 2 * sum(bool(NUMBER.fullmatch(row[1])) for row in sample) < len(sample):
            return 1  # after an id or a count
    others = [cell for row in sample for cell in row[1:] if cell.lower() != row[0].lower()]
    if (
        2 * sum(len(row) > 1 and not _is_entry(row) for row in sample) > len(sample)
        and len(set(others)) > len(others) / 3
    ):
        warn(f"{name} seems to have several words on a line, but only the first of each is read; give a word a line")
    elif 2 * len(longer := [row for row in rows if len(row) > 1]) < len(rows) and (
        phrase := next((row for row in longer if not NUMBER.fullmatch(row[1]) and not _is_entry(row)), None)
    ):
        warn(f"{name} has several words on a line, but only the first is read: {to_str(b' '.join(phrase))!r:.60}")
    return 0
