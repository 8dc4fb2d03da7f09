"""Where the words are in the lines of a word list: a lexicon, a symbol table, a frequency list or a spreadsheet."""

import csv
import re

from pyngram.errors import FormatError, warn
from pyngram.system.basics import to_bytes, to_str
from pyngram.trie.words import split_words

WORD_NAMES = {b"word", b"words", b"token", b"term", b"piece"}
OTHER_NAME = re.compile(rb"id|index|rank|count|freq\w*|score|pos|pron\w*|phones")
LABELLED = re.compile(rb"(?!\d+[:|])(\S+?)(?:: ?|\|)(\d+)$")  # the: 5
NUMBER = re.compile(rb"-?\d+(\.\d*)?(e[-+]?\d+)?")


def words_of_lines(data: bytes, name: str) -> list[bytes] | dict[bytes, int]:
    """A mapping if the lines give ids. Usually the first field of each line is the word."""
    if re.search(rb"(?m)^\\data\\\s+ngram ", data[: 1 << 16]):
        raise FormatError(f"{name} is an ARPA model, not a word list; convert --write-vocab writes its words")
    if re.match(rb"\d+\n(?:.*\n){0,50}?[^\s/]+/[A-Za-z]+\n", data):
        warn(f"{name} looks like a Hunspell dictionary, whose /FLAGS are read as parts of words; expand it first")
    if data[:1] != b'"' and not re.search(rb"[ \t,;]", data) and not re.match(rb"[^\n]+[:|]\d", data):
        return _without_title(split_words(data), name)
    lines = [line for line in data.split(b"\n") if line.strip(b" \t") and not line.startswith((b";;;", b"sep="))]
    named = _under_header(lines, name)
    rows = named or _rows(lines, name)
    if len(rows) == 1 and len(rows[0]) > 1 and not NUMBER.fullmatch(rows[0][1]):
        is_entry = _is_entry(rows[0])
        how = "its first word is read" if is_entry else "all of it is read as words"
        warn(f"{name} has only one line, so {how}; a list has a word a line")
        return rows[0][:1] if is_entry else rows[0]
    if all(len(row) == 1 for row in rows):
        return _without_title([row[0] for row in rows], "" if named else name)
    column = _word_column(rows, name)
    if short := next((row for row in rows if len(row) <= column), None):
        raise FormatError(f"{name} has a line with no word in field {column + 1}: {to_str(b' '.join(short))!r:.60}")
    words = [row[column] for row in rows]
    if column < 2 and all(len(row) == 2 and row[1 - column].isdigit() and len(row[1 - column]) < 10 for row in rows):
        ids = {word: int(row[1 - column]) for word, row in zip(words, rows, strict=True)}
        if sorted(ids.values()) == list(range(len(rows))):
            return ids
    if all(len(row) > 1 for row in rows):  # a lexicon numbers a word's other pronunciations, as read(2)
        known = set(words)
        words = [word for word in words if not (re.search(rb"\(\d\)$", word) and word[:-3] in known)]
    return words


def _under_header(lines: list[bytes], name: str) -> list[list[bytes]] | None:
    """If a header names the words' column: each word, and its id if there is a column of those."""
    for start, line in enumerate(lines[:6], 1):
        delimiter = next((mark for mark in "\t;," if ord(mark) in line), " ")
        header = [cell.strip(b' "') for cell in line.lower().split(delimiter.encode())]
        if WORD_NAMES & set(header) and any(map(OTHER_NAME.fullmatch, header)) and (start == 1 or delimiter != " "):
            break
    else:
        return None
    if delimiter in ",;":
        rows = _cells(lines[start:], delimiter, name)
    else:
        rows = [line.split(b"\t" if delimiter == "\t" else None) for line in lines[start:]]
        rows = [[cell.strip(b'"') for cell in row] for row in rows] if b'"' in line else rows
    column = next(at for at, cell in enumerate(header) if cell in WORD_NAMES)
    if short := next((row for row in rows if any(row) and not any(row[column : column + 1])), None):
        raise FormatError(f"{name} has a line with no word in field {column + 1}: {to_str(b' '.join(short))!r:.60}")
    ids = [at for at, cell in enumerate(header) if cell in (b"id", b"index")][:1]
    return [[row[at].strip() for at in (column, *ids) if at < len(row)] for row in rows if any(row)]


def _without_title(words: list[bytes], name: str) -> list[bytes]:
    """A table of one column may have a header."""
    return words[1:] if re.search(r"(?i)\.[ct]sv$", name) and words and words[0].lower() in WORD_NAMES else words


def _rows(lines: list[bytes], name: str) -> list[list[bytes]]:
    if all(re.fullmatch(rb'"([^"\s]|"")+"', line) for line in lines):
        return _cells(lines, ",", name)
    if len(lines) > 1 and all(map(LABELLED.fullmatch, lines)):
        return [list(LABELLED.findall(line)[0]) for line in lines]
    delimiter = next((mark for mark in ",;" if _is_delimiter(mark.encode(), lines)), None)
    if delimiter is None:
        return list(map(split_words, lines))
    return [cells for row in _cells(lines, delimiter, name) if (cells := list(filter(None, row)))]


def _is_delimiter(mark: bytes, lines: list[bytes]) -> bool:
    """It follows the first field of nearly every line."""
    pattern = re.compile(rb'\s*(?:"[^"]*"|[^\s%s]*)%s' % (mark, mark))
    sample = lines[:: len(lines) // 200 + 1]  # from all over: a sorted list may start with $1,000 and its like
    return 10 * sum(bool(pattern.match(line)) and len(line) > 1 for line in sample) > 7 * len(sample)


def _cells(lines: list[bytes], delimiter: str, name: str) -> list[list[bytes]]:
    try:
        rows = [next(csv.reader([to_str(line)], delimiter=delimiter, skipinitialspace=True)) for line in lines]
    except csv.Error as error:
        raise FormatError(f"{name} is not a word list: {error}") from None
    return [[to_bytes(cell.strip()) for cell in row] for row in rows]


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
