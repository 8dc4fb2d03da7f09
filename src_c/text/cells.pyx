"""Whole lines -> the cells of their rows, and cells -> text with a line for each. Also a JSON document -> lines."""

from libc.string cimport memchr, memcpy

from base cimport read_u32, reading, u8, u32, writing

import numpy as np

cdef enum:
    BLANKS = 0  # as a delimiter: any run of spaces and tabs

cdef struct Cell:  # without the spaces around it, but with its quotation marks
    u32 start, stop, quoted

cdef struct Row:
    u32 first, size, filled, line  # `filled` leaves out the empty cells at its end

cdef struct Syntax:
    u8 delimiter
    bint quoting, line_breaks

cdef enum Outcome:
    PLAIN
    QUOTED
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


cdef size_t count_bytes(const u8* text, size_t size, u8 byte) noexcept nogil:
    """In stretches whose sum fits a byte, so that the compiler can use vectors."""
    cdef size_t i, start = 0, total = 0
    cdef u8 part
    while start < size:
        part = 0
        for i in range(start, min(start + 240, size)):
            part += text[i] == byte
        total, start = total + part, start + 240
    return total


cdef inline bint is_padding(u8 byte, u8 delimiter) noexcept nogil:
    return byte != delimiter and (byte == 32 or byte == 9 and delimiter == BLANKS)


cdef Outcome read_quoted(const u8* at, const u8* end, const Syntax* syntax, const u8** stop) noexcept nogil:
    """A cell is quoted if the mark at its start is closed at its end, and those between are doubled."""
    cdef const u8* line_end = find(at, end, 10)
    cdef const u8* limit = end if syntax.line_breaks else line_end
    while True:
        at = find(at + 1, limit, c'"')
        if at == limit:
            return UNFINISHED if syntax.line_breaks else PLAIN
        at += 1
        if at[0] != c'"':
            break
    stop[0] = at
    while is_padding(at[0], syntax.delimiter):
        at += 1
    if at[0] == syntax.delimiter or at[0] == 10 or syntax.delimiter == BLANKS and at > stop[0]:
        return QUOTED
    return BROKEN if at > line_end else PLAIN


def split_cells(bytes data not None, u8 delimiter, bint quoting, bint line_breaks):
    """The Cells and the Rows that are not empty, the bytes and lines that they take, and whether a quotation broke.

    It stops before a row whose quotation is broken or still open. Without `line_breaks` there is no such row: a mark
    that is not closed within its line is an ordinary character. A delimiter of 0 is any run of spaces and tabs.
    """
    cdef const u8* start = whole_lines(data)
    cdef const u8* end = start + len(data)
    if len(data) >> 32 or delimiter == c'"':
        raise ValueError("too much data, or no delimiter")
    cdef size_t lines = count_bytes(start, len(data), 10), marks = count_bytes(start, len(data), delimiter)
    all_cells = np.empty((lines + (len(data) // 2 if delimiter == BLANKS else marks), 3), np.uint32)
    all_rows = np.empty((lines, 4), np.uint32)
    cdef Cell* cells = <Cell*>writing(all_cells, 0)
    cdef Row* rows = <Row*>writing(all_rows, 0)
    cdef Syntax syntax = Syntax(delimiter, quoting, line_breaks)
    cdef u32 size, filled, line_feeds, line = 0, used = 0, count = 0
    cdef const u8* row = start
    cdef const u8* at
    cdef const u8* stop = NULL
    cdef const u8* after
    cdef const u8* line_end
    cdef Outcome outcome = PLAIN
    with nogil:
        while row < end:
            at, line_end, size, filled, line_feeds = row, find(row, end, 10), 0, 0, 1
            while at <= line_end:
                while is_padding(at[0], delimiter):
                    at += 1
                outcome = read_quoted(at, end, &syntax, &stop) if quoting and at[0] == c'"' else PLAIN
                if outcome > QUOTED:
                    break
                after = stop if outcome == QUOTED else at
                while line_end < after:
                    line_end, line_feeds = find(line_end + 1, end, 10), line_feeds + 1
                if delimiter != BLANKS:
                    after = find(after, line_end, delimiter)
                while delimiter == BLANKS and after < line_end and not is_padding(after[0], BLANKS):
                    after += 1
                if outcome == PLAIN:
                    stop = after
                    while stop > at and (stop - 1)[0] == 32:
                        stop -= 1
                cells[used + size] = Cell(<u32>(at - start), <u32>(stop - start), outcome == QUOTED)
                size += 1
                if stop > at + 2 * (outcome == QUOTED and (size > 1 or after < line_end)):  # a lone "" is a record
                    filled = size
                at = after + 1
            if outcome > QUOTED:
                break
            if filled:
                rows[count] = Row(used, size, filled, line)
                used, count = used + size, count + 1
            row, line = at, line + line_feeds
    return all_cells[:used], all_rows[:count], row - start, line, outcome == BROKEN


def join_cells(bytes data not None, all_cells, firsts, lasts):
    """A line for each span from a first to a last cell, which is empty if the first comes after the last.

    A lone cell loses its quoting, and a line break in it becomes a carriage return.
    """
    cdef size_t i, total = 0, count = len(firsts), known = len(all_cells), size = len(data)
    cdef const u8* text = <const u8*>reading(data, size)
    cdef const Cell* cells = <const Cell*>read_u32(all_cells, 3 * known)
    cdef const u32* first = read_u32(firsts, count)
    cdef const u32* last = read_u32(lasts, count)
    for i in range(count):
        if first[i] <= last[i]:
            if last[i] >= known or not cells[first[i]].start <= cells[last[i]].stop <= size:
                raise ValueError("a cell lies outside the data")
            total += cells[last[i]].stop - cells[first[i]].start
    result = np.empty(total + count + 1, np.uint8)
    cdef u8* start = <u8*>writing(result, 0)
    cdef u8* out = start
    cdef const u8* at
    cdef const u8* stop
    cdef bint quoted
    with nogil:
        for i in range(count):
            if first[i] <= last[i]:
                quoted = first[i] == last[i] and cells[first[i]].quoted
                at, stop = text + cells[first[i]].start + quoted, text + cells[last[i]].stop - quoted
                if first[i] == last[i] and not quoted:
                    out = append_line(out, at, stop)
                    continue
                while at < stop:
                    out[0] = 13 if at[0] == 10 else at[0]
                    out, at = out + 1, at + 1 + (quoted and at[0] == c'"')
            out = append_line(out, text, text)
    return start[:out - start]


cdef class JsonLines:
    """Puts each element of a JSON array, or each of a run of objects, on a line. It parses nothing."""

    cdef size_t depth
    cdef bint is_array, in_string, escaped

    @property
    def is_open(self):
        return self.depth > 0

    def converted(self, bytes block not None):
        """The next part of the document. LookupError if there is anything outside the array or the objects."""
        result = np.empty(2 * len(block) + 1, np.uint8)
        cdef u8* start = <u8*>writing(result, 0)
        cdef u8* out = start
        cdef u8 byte
        for byte in block:
            if self.in_string:
                self.in_string = self.escaped or byte != c'"'
                self.escaped = not self.escaped and byte == 92
            elif not self.depth and not is_blank(byte):
                if self.is_array or byte not in b"[{":
                    raise LookupError("there is more outside its records")
                self.depth, self.is_array = 1, byte == c'['
                byte = 32 if self.is_array else byte
            elif byte in b"[{":
                self.depth += 1
            elif byte in b"]}":
                self.depth -= 1
                if not self.depth:
                    out[0] = byte
                    out, byte = out + (not self.is_array), 0
            elif byte == c',' and self.is_array and self.depth == 1:
                out[0] = 10
                out += 1
                continue
            else:
                self.in_string = byte == c'"'
            out[0] = 10 if byte == 0 and not self.depth else 32 if byte == 10 or byte == 13 else byte
            out += 1
        return start[:out - start]
