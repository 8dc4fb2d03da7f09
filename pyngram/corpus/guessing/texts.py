"""The Dialect of a text."""

import re
from dataclasses import replace

from pyngram.corpus.dialect import Dialect, Doubts
from pyngram.corpus.fields import Fields
from pyngram.corpus.guessing.held_out import fitted_lines
from pyngram.corpus.guessing.sample import TABLE_NAME, Sample
from pyngram.corpus.guessing.text_tables import is_punctuation, text_table
from pyngram.corpus.json_rows import is_json_object
from pyngram.corpus.opening import Opening
from pyngram.corpus.rules import Layout
from pyngram.corpus.transcripts import formats as transcripts
from pyngram.errors import FormatError

JSON_DOCUMENT = re.compile(rb'\[\s*\{\s*"[^"\n]*"\s*:|\{[ \t]*[\r\n]\s*"[^"\n]*"\s*:|\[[ \t]*[\r\n]\s*"')
JSON_ARRAY = re.compile(rb'\[\s*["\[\]{]')  # prose may start so, too
SUFFIX = re.compile(r"(?i)\.(\w+)(\.(gz|bz2|xz|zstd?))?$")


def text_dialect(opening: Opening, layout: Layout, doubts: Doubts) -> Dialect:
    """The user's word comes first, then content that speaks for itself, then the file's name."""
    told = "text" if layout.verbatim or (layout.like and layout.like.format == "text") else layout.format
    suffix = found[1].lower() if (found := SUFFIX.search(opening.name)) else None
    if opening.parquet and layout.format in (None, "parquet") and not layout.verbatim:
        return Dialect("parquet")
    if told in (None, "jsonl"):
        head = opening.head()
        if JSON_DOCUMENT.match(head) or (suffix == "json" and not told and JSON_ARRAY.match(head)):
            return Dialect("json")
    if told is None:
        lines = opening.lines()
        if 2 * sum(map(is_json_object, lines)) >= max(len(lines), 1):
            return Dialect("jsonl")
        if not layout.has_columns and layout.weight_field is None:
            told = transcripts.recognised(lines, [suffix, layout.like and layout.like.format])
    if told in (None, "csv", "tsv") and (table := _table(opening, layout, doubts)):
        return table
    if told not in (None, "csv", "tsv", "text", "kaldi"):
        return Dialect(told)
    if layout.like:
        return fitted_lines(opening, layout, doubts)
    if layout.weight_field not in (None, before_text := 1 + (told == "kaldi")):
        raise FormatError(
            f"{opening.name}: in this format a weight comes just before the text, as --weight-field {before_text}; "
            "for other fields, give --format tsv or csv"
        )
    return Dialect("kaldi" if told == "kaldi" else "text", weighted=layout.weight_field is not None)


def _table(opening: Opening, layout: Layout, doubts: Doubts) -> Dialect | None:
    """None for plain text, which a file may be in spite of its name."""
    said, name = layout.like or layout, opening.name
    if said.format == "kaldi" or not (said.has_columns or TABLE_NAME.search(name)) or not opening.data().strip():
        return None
    if layout.like:
        delimiter = said.delimiter if said.delimiter and said.delimiter.encode() in opening.lines()[0] else None
        layout = replace(layout, delimiter=delimiter, header=said.header, quoting=said.quoting)
    sample, own_doubts = Sample(name, opening.data(), layout, is_list=False), Doubts()
    table = text_table(sample, (said.field, said.weight_field), own_doubts)
    is_named = table.header and not table.guessed_header
    if not is_named and len(table.names) == 1:
        if layout.like or not layout.has_columns:
            return None
        if (layout.format, layout.delimiter, layout.header, layout.quoting, sample.kind) == (None,) * 5:
            raise FormatError(f"{name} is plain text, which has no fields but a weight before it (--weight-field 1)")
    elif not is_named and layout.like and is_punctuation(sample, table.delimiter):
        return None
    elif not (table.header or said.has_columns or (said.weight_field and table.names[0].isdigit())):
        if not said.weight_field:
            doubts.note(
                "kind",
                f"{name} has columns but no header, and is read as plain text; give {layout.advice('field', 'N')}, or "
                f"{layout.advice('format', 'text')}. Its first row is {', '.join(map(repr, table.names)):.80}",
            )
        return None
    doubts.messages = own_doubts.messages | doubts.messages
    names = table.names if table.header else [f"{at}: {cell}" for at, cell in enumerate(table.names, 1)]
    return replace(table, fields=Fields.among(names, layout, name))
