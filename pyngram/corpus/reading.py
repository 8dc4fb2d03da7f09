"""One file, to records: its Dialect is settled, and then the reader of that format obeys it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from pyngram.corpus.dialect import Dialect, Doubts
from pyngram.corpus.frames import parquet_rows
from pyngram.corpus.guessing.suspicions import watching_plain_text, watching_subtitles
from pyngram.corpus.guessing.texts import text_dialect
from pyngram.corpus.json_rows import document_lines, json_records
from pyngram.corpus.opening import Opening
from pyngram.corpus.records import Records, line_records
from pyngram.corpus.rows import row_records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.tables import read_table
from pyngram.corpus.transcripts.formats import transcript_records
from pyngram.errors import FormatError
from pyngram.trie.words import WordList


def records_of(opening: Opening, rules: TextRules, words: WordList | None, doubts: Doubts) -> Iterator[Records]:
    layout = rules.layout
    if opening.prompt and layout.format in (None, "text") and not layout.has_columns and not layout.weight_field:
        yield from (Records.of(chunk, rules) for chunk in opening.blank_start())
    dialect = text_dialect(opening, layout, doubts)
    if dialect.format in ("text", "kaldi"):
        chunks = opening.chunks()
        if dialect == Dialect("text") and layout.format is None and not layout.verbatim:
            chunks = watching_plain_text(chunks, layout, doubts)
        yield from line_records(chunks, rules, dialect.format == "kaldi", dialect.weighted)
    elif dialect.format in ("json", "jsonl"):
        yield from json_records(document_lines(opening) if dialect.format == "json" else opening.chunks(), rules, words)
    elif dialect.format == "table":
        yield from _table_records(opening, dialect, rules, doubts)
    elif dialect.format != "parquet":
        records = transcript_records(opening.name, opening.chunks(), dialect.format, rules)
        yield from watching_subtitles(records, doubts) if dialect.format in ("srt", "vtt") else records
    elif opening.parquet:
        rows, rules = parquet_rows(opening.parquet, rules)
        yield from row_records(rows, count(1), rules, words, opening.name)
    else:
        raise FormatError(f"{opening.name} is not a Parquet file")


def _table_records(opening: Opening, dialect: Dialect, rules: TextRules, doubts: Doubts) -> Iterator[Records]:
    fields = dialect.fields
    assert fields
    for rows in read_table(opening, dialect, rules.layout, doubts):
        rows.check_sizes(1 + max(fields.text, fields.id or 0, fields.weight or 0), len(dialect.names), rules.layout)
        ids = None if fields.id is None else rows.column(fields.id)
        records = replace(Records.of(rows.place, rules), data=rows.column(fields.text), ids=ids)
        yield records if fields.weight is None else records.weighted(rows.column(fields.weight))
