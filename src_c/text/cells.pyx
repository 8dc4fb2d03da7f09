"""Whole lines -> the fields that are wanted of them. A field comes out as text, with a line for each record."""

from libc.string cimport memchr, memcpy

from base cimport reading, u8, u32, writing

import numpy as np


class BadRow(Exception):
    """args: the line, from 0; and its number of cells, or 0 if a quotation goes wrong."""


cdef struct Cell:
    const u8* start
    const u8* stop
    const u8* after  # the delimiter or line feed that ends it
    size_t line_feeds
    bint quoted

cdef enum Outcome:
    READ
    UNFINISHED
    BROKEN


cdef inline bint is_blank(u8 byte) noexcept nogil:
    return byte == 32 or 9 <= byte <= 13


cdef inline const u8* find(const u8* at, const u8* end, u8 byte) noexcept nogil:
    cdef const u8* found = <const u8*>memchr(at, byte, end - at)
    return end if found == NULL else found


cdef inline u8* append_line(u8* out, const u8* start, const u8* stop) noexcept nogil:
    memcpy(out, start, stop - start)
    out[stop - start] = 10
    return out + (stop - start) + 1


cdef const u8* whole_lines(bytes data) except NULL:
    if data and not data.endswith(b"\n"):
        raise ValueError("the last line has no line feed")
    return <const u8*>reading(data, 0)


def split_first_words(bytes data not None, size_t lines):
    """The first word and the rest of each line that is not blank, and which lines those are."""
    cdef const u8* at = whole_lines(data)
    cdef const u8* end = at + len(data)
    texts, rows = np.empty((2, len(data) + 1), np.uint8), np.empty(lines, np.uint32)
    cdef u8* firsts = <u8*>writing(texts[0], 0)
    cdef u8* rests = <u8*>writing(texts[1], 0)
    cdef u32* row_lines = <u32*>writing(rows, 0)
    cdef u8* first = firsts
    cdef u8* rest = rests
    cdef const u8* stop
    cdef const u8* word
    cdef size_t line = 0, count = 0
    with nogil:
        while at < end and line < lines:
            stop = find(at, end, 10)
            while at < stop and is_blank(at[0]):
                at += 1
            word = at
            while not is_blank(at[0]):
                at += 1
            if at > word:
                first, rest = append_line(first, word, at), append_line(rest, at, stop)
                row_lines[count] = <u32>line
                count += 1
            at, line = stop + 1, line + 1
    return firsts[:first - firsts], rests[:rest - rests], rows[:count]


cdef Outcome read_quoted(const u8* at, const u8* end, u8 delimiter, bint strict, Cell* cell) noexcept nogil:
    """Changes the cell if the quotation mark at its start is closed at its end, and those between are doubled."""
    cdef const u8* start = at + 1
    cdef size_t line_feeds = 0
    cdef bint has_delimiter = False
    while True:
        at += 1
        if at == end:
            return UNFINISHED
        line_feeds += at[0] == 10
        has_delimiter |= at[0] == delimiter
        if line_feeds and has_delimiter and not strict:  # it has run into the next row
            return READ
        if at[0] == c'"':
            if at[1] != c'"':
                break
            at += 1
    cdef const u8* after = at + 1
    while after[0] == 32:
        after += 1
    if after[0] != delimiter and after[0] != 10:
        return BROKEN if line_feeds and strict else READ
    cell[0] = Cell(start, at, after, line_feeds, True)
    return READ


cdef inline u8* append_cell(u8* out, const Cell* cell) noexcept nogil:
    if not cell.quoted:
        return append_line(out, cell.start, cell.stop)
    cdef const u8* at = cell.start
    while at < cell.stop:
        out[0] = 13 if at[0] == 10 else at[0]
        out, at = out + 1, at + 1 + (at[0] == c'"')
    return append_line(out, at, at)


def split_rows(bytes data not None, size_t lines, u8 delimiter, str quoting, size_t width, list columns, bint last):
    """Some columns of the rows that are not empty; the line of each; and the bytes and lines that were used.

    A row whose quotation is still open is left for the next call, unless this is the `last`. A line break in a cell
    becomes a carriage return. `quoting` is "none"; "strict"; or "lenient", where a quotation mark that is not closed
    within its row is an ordinary character. No row may have more than `width` cells, or lack one of the columns.
    """
    cdef const u8* start = whole_lines(data)
    cdef const u8* end = start + len(data)
    cdef size_t k, wanted = len(columns), needed = max(columns) + 1
    cdef size_t[3] column_of
    cdef (u8*)[3] outs
    cdef Cell[3] picked
    if wanted > 3 or delimiter in b' "\n':
        raise ValueError("too many columns, or no delimiter")
    texts, rows = np.empty((wanted, len(data) + 1), np.uint8), np.empty(lines, np.uint32)
    for k in range(wanted):
        column_of[k], outs[k] = columns[k], <u8*>writing(texts[k], 0)
    cdef u32* row_lines = <u32*>writing(rows, 0)
    cdef bint quotes = quoting != "none", strict = quoting == "strict"
    cdef size_t cells = 0, filled = 0, line_feeds, line = 0, count = 0
    cdef const u8* row = start
    cdef const u8* at
    cdef const u8* line_end
    cdef Cell cell
    cdef Outcome outcome = READ
    with nogil:
        while row < end and line < lines:
            at, line_end, cells, filled, line_feeds = row, find(row, end, 10), 0, 0, 1
            while at <= line_end:
                cell.start, cell.quoted, cell.line_feeds = at, False, 0
                cell.stop = cell.after = find(at, line_end, delimiter)
                while at[0] == 32:
                    at += 1
                if quotes and at[0] == c'"':
                    outcome = read_quoted(at, end, delimiter, strict, &cell)
                    if outcome == UNFINISHED and last:
                        outcome = BROKEN if strict else READ
                    if outcome != READ:
                        break
                    line_end, line_feeds = find(cell.after, end, 10), line_feeds + cell.line_feeds
                for k in range(wanted):
                    if column_of[k] == cells:
                        picked[k] = cell
                cells += 1
                if cell.stop > max(at, cell.start) or cell.quoted and width == cells == 1:  # "" is an empty record
                    filled = cells
                at = cell.after + 1
            if outcome != READ or filled > width or filled and cells < needed:
                break
            if filled:
                for k in range(wanted):
                    outs[k] = append_cell(outs[k], &picked[k])
                row_lines[count] = <u32>line
                count += 1
            row, line = at, line + line_feeds
    if row < end and outcome != UNFINISHED:
        raise BadRow(line, 0 if outcome == BROKEN else cells)
    sizes = [outs[k] - <u8*>writing(texts[k], 0) for k in range(wanted)]
    return [text[:size].tobytes() for text, size in zip(texts, sizes)], rows[:count], row - start, line
