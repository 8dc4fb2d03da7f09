"""Telling a file's format from its opening, and reading its lines in that format."""

import re
from collections.abc import Iterator
from itertools import chain

from pyngram.corpus.lines import Chunk, joined_opening
from pyngram.corpus.records import Records, line_records
from pyngram.corpus.rows import decode_json, json_records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.suspicions import OPENING, Suspicions, are_one_series, first_lines
from pyngram.corpus.tables import NO_DELIMITER, Table, find_table, table_records
from pyngram.errors import FormatError
from pyngram.system.basics import to_str
from pyngram.trie.words import WordList

TABLE_NAME = re.compile(r"\.[ct]sv(\.(gz|bz2|xz|zstd?))?$", re.IGNORECASE)
JSON_DOCUMENT = re.compile(rb'\s*(\[\s*\{\s*"[^"\n]*"\s*:|\{[ \t]*\n\s*"[^"\n]*"\s*:)')


def is_json_object(line: bytes) -> bool:
    try:
        return line.lstrip().startswith(b"{") and bool(decode_json(to_str(line)))
    except (ValueError, RecursionError):
        return bool(re.match(rb'\s*\{\s*"[^"]*"\s*:', line))  # a damaged one


def _may_be_ids(words: list[bytes]) -> bool:
    if are_one_series(words):
        return True
    return 2 * sum(bool(re.search(rb"[\d_-]", word)) for word in words) > len(words)


def likely_format(first: Chunk, rules: TextRules) -> str:
    """With "csv" for any table. One that is only told by its name may yet turn out to be plain text."""
    if rules.verbatim:
        return "text"
    if rules.format and not rules.borrowed:
        return "csv" if rules.format == "tsv" else rules.format
    lines = first_lines(first.data)
    if rules.format != "text" and 2 * sum(map(is_json_object, lines)) >= max(len(lines), 1):
        return "jsonl"
    if rules.format == "kaldi":  # unless the lines start with ordinary words
        return "kaldi" if _may_be_ids([line.split()[0] for line in lines]) else "text"
    wants_fields = rules.format in ("csv", "tsv") or rules.field is not None or rules.weight_field not in (None, 1)
    return "csv" if rules.format != "text" and (wants_fields or TABLE_NAME.search(first.name)) else "text"


def records_of(
    chunks: Iterator[Chunk], rules: TextRules, words: WordList | None, suspicions: Suspicions
) -> Iterator[Records]:
    """Of one file. Unless it is a table, nothing is read ahead: a line may wait for the score of the last."""
    for first in chunks:
        if first.data.strip() or rules.verbatim:
            break
        if rules.format in (None, "text") and rules.weight_field is None and not TABLE_NAME.search(first.name):
            yield Records.of(first, rules)
    else:
        return
    kind = likely_format(first, rules)
    if not rules.verbatim and rules.format in (None, "jsonl") and JSON_DOCUMENT.match(first.data[:OPENING]):
        raise FormatError(
            f"{first.name} is one JSON document, where an object a line is needed; "
            "convert it, as with jq -c '.[]', or give --format text"
        )
    if kind == "jsonl":
        yield from json_records(chain([first], chunks), rules, words)
        return
    if kind == "csv":
        first, opening = joined_opening(first, chunks, OPENING)
        if table := _table(first.name, opening, rules, suspicions):
            yield from table_records(chain([first], chunks), table, opening, rules)
            return
    has_ids, has_weights = kind == "kaldi", _has_weights(first, kind == "kaldi", rules)
    chunks = chain([first], chunks)
    if not (has_ids or has_weights or rules.verbatim):
        chunks = suspicions.watching_plain_text(chunks, rules)
    yield from line_records(chunks, rules, has_ids, has_weights)


def _table(name: str, opening: bytes, rules: TextRules, suspicions: Suspicions) -> Table | None:
    table = find_table(opening, rules)
    is_asked_for = rules.format is not None or rules.field is not None or rules.weight_field not in (None, 1)
    if table is None:
        if rules.borrowed or not is_asked_for:
            return None
        if rules.format is None:
            raise FormatError(f"{name} is plain text, which has no fields but a weight before it (--weight-field 1)")
        return Table(NO_DELIMITER, [to_str(first_lines(opening)[0])], 0)
    if rules.borrowed and (table.guessed or not table.start) and _is_punctuation(table.delimiter, opening):
        return None
    if not is_asked_for and not table.start:
        if rules.weight_field is None:
            suspicions.note(
                "kind",
                f"{name} has columns but no header, and is read as plain text; give --field N, or --format text. "
                f"Its first row is {', '.join(map(repr, table.names)):.80}",
            )
        return None if rules.weight_field is None else table
    if table.guessed and isinstance(rules.field, int):
        suspicions.note("header", f"{name}: the first row is taken for a header: {', '.join(table.names):.80}")
    return table


def _is_punctuation(delimiter: str, opening: bytes) -> bool:
    """In prose a blank follows it."""
    return delimiter in ",;" and 5 * opening.count(f"{delimiter} ".encode()) > 4 * opening.count(delimiter.encode())


def _has_weights(first: Chunk, has_ids: bool, rules: TextRules) -> bool:
    if rules.weight_field is None:
        return False
    if rules.borrowed:
        fields = [line.split()[has_ids:][:1] for line in first_lines(first.data)]
        return rules.weight_field == 1 + has_ids and all(field and field[0].isdigit() for field in fields)
    if rules.weight_field != 1 + has_ids:
        raise FormatError(
            f"{first.name}: in this format a weight comes just before the text, as --weight-field {1 + has_ids}; "
            "for other fields, give --format tsv or csv"
        )
    return True
