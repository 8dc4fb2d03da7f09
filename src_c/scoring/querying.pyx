"""Scoring lines as KenLM's query does, with its sums and its report. It imports no NumPy, for a quick start."""

from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from base cimport MAX_ORDER, NO_ROW, u8, u32, u64
from layout cimport FIRST, NO_WORD, Tables, find_word_ids
from lookup cimport score_tokens, tables_of
from spans cimport MAX_TEXT, TEXT_PADDING, Fields, Span, line_ends, split_into

cdef extern from "number_writing.h" nogil:
    u8* write_integer(u8* out, u64 value)

cdef extern from "shortest_float.h" nogil:
    u8* write_shortest(u8* out, float value)

cdef enum:
    NUMBERS = 64  # bytes: room for those of a token, or of a line's total

cdef struct OpenLine:  # what the rest of a line needs to know of its beginning
    u32[MAX_ORDER] tokens  # the last few
    u32 count
    float total
    size_t oovs

cdef struct Lines:
    OpenLine open
    Fields fields
    u32* words  # the id of each field, or NO_ROW
    u32* tokens  # of each line: a start, its words, and </s> if there are markers
    float* logprobs
    u8* lengths
    size_t count  # of tokens
    bint markers

cdef struct Report:
    u8* text
    float* totals  # of each line
    float* unknown_logprobs
    size_t size, lines, unknown, oovs, tokens
    bint words, sentences  # what the text shows


def query_lines(lookup, bytes data not None, bytes open_line not None, bint markers, bint words, bint sentences):
    """The report, the float32 totals of the lines, the scores of unknown words, and the counts of OOVs and tokens.

    The data may end between two words of a line. So last comes the `open_line` for the data that follows, where b""
    stands for the start of a line.
    """
    cdef const Tables* tables = tables_of(lookup)
    cdef const u8* text = data
    cdef size_t i, size = len(data), line_feeds = 0, blanks = 0
    if size > MAX_TEXT:
        raise OverflowError("a word may not be longer than 2 GB")
    with nogil:
        for i in range(size):
            line_feeds += text[i] == 10
            blanks += text[i] <= 32
    cdef size_t most_spans = size // 2 + 1, most = min(most_spans, blanks + 1) + 2 * line_feeds + MAX_ORDER  # tokens
    cdef size_t text_room = size + NUMBERS * most if words or sentences else 0
    # Five columns of four bytes a token; what split_into needs; the lengths; the report.
    cdef u32* memory = <u32*>malloc(21 * most + text_room + most_spans * sizeof(Span) + size + TEXT_PADDING)
    if memory == NULL:
        raise MemoryError()
    cdef Lines lines
    lines.words, lines.tokens, lines.logprobs = memory, memory + most, <float*>memory + 2 * most
    lines.markers = markers
    memset(&lines.open, 0, sizeof(OpenLine))
    lines.open.tokens[0], lines.open.count = line_start(tables, markers), 1
    if len(open_line) == sizeof(OpenLine):
        memcpy(&lines.open, <const char*>open_line, sizeof(OpenLine))
    cdef Report report = Report(NULL, lines.logprobs + most, lines.logprobs + 2 * most, 0, 0, 0, 0, 0, words, sentences)
    try:
        with nogil:
            split_into(<u8*>(memory + 5 * most), text, size, &lines.fields)
            lines.lengths = <u8*>lines.fields.text + size + TEXT_PADDING
            report.text = lines.lengths + most
            find_word_ids(tables, lines.fields.text, lines.fields.spans, lines.fields.count, lines.words)
            add_markers(tables, &lines)
            score_tokens(tables, lines.tokens, lines.count, lines.logprobs, lines.lengths)
            sum_up(tables, &lines, &report)
        return (report.text[:report.size], (<u8*>report.totals)[:4 * report.lines],
                (<u8*>report.unknown_logprobs)[:4 * report.unknown], report.oovs, report.tokens,
                (<u8*>&lines.open)[:sizeof(OpenLine)])
    finally:
        free(memory)


cdef inline u32 line_start(const Tables* tables, bint markers) noexcept nogil:
    return FIRST | (tables.bos if markers else NO_WORD)


cdef void add_markers(const Tables* tables, Lines* lines) noexcept nogil:
    cdef u32 start = line_start(tables, lines.markers)
    cdef size_t i, _, count = lines.open.count
    memcpy(lines.tokens, lines.open.tokens, 4 * count)
    for i in range(lines.fields.count + 1):
        for _ in range(line_ends(&lines.fields, i)):
            lines.tokens[count] = tables.eos
            count += lines.markers
            lines.tokens[count] = start
            count += 1
        if i < lines.fields.count:
            lines.tokens[count] = tables.unk if lines.words[i] == NO_ROW else lines.words[i]
            count += 1
    lines.count = count


cdef void sum_up(const Tables* tables, Lines* lines, Report* report) noexcept nogil:
    cdef size_t i, field = 0, oovs = lines.open.oovs
    cdef float total = lines.open.total
    cdef u32 number
    cdef u8* out = report.text
    cdef const Span* span
    for i in range(lines.open.count, lines.count):
        if lines.tokens[i] & FIRST:
            if report.sentences:
                out = write_shortest(put(out, b"Total: ", 7), total)
                out = put(write_integer(put(out, b" OOV: ", 6), oovs), b"\n", 1)
            report.totals[report.lines] = total
            report.lines, report.oovs, total, oovs = report.lines + 1, report.oovs + oovs, 0, 0
            continue
        number = kenlm_id(tables, lines.tokens[i])
        total += lines.logprobs[i]
        report.tokens += 1
        if number == 0:
            report.unknown_logprobs[report.unknown] = lines.logprobs[i]
            report.unknown, oovs = report.unknown + 1, oovs + 1
        if not report.words:
            continue
        if lines.markers and i + 1 < lines.count and lines.tokens[i + 1] & FIRST:
            out = put(out, b"</s>", 4)
        else:
            span, field = lines.fields.spans + field, field + 1
            out = put(out, <const char*>lines.fields.text + span.start, span.end - span.start)
        out = write_integer(put(out, b"=", 1), number)
        out = write_integer(put(out, b" ", 1), lines.lengths[i])
        out = put(write_shortest(put(out, b" ", 1), lines.logprobs[i]), b"\t", 1)
    report.size = out - report.text
    lines.open.count, lines.open.total, lines.open.oovs = <u32>min(lines.count, <size_t>tables.order), total, oovs
    memcpy(lines.open.tokens, lines.tokens + lines.count - lines.open.count, 4 * lines.open.count)


cdef inline u32 kenlm_id(const Tables* tables, u32 word) noexcept nogil:
    """KenLM gives 0 to the unknown word, wherever the model lists it."""
    if tables.file_ids != NULL and word < tables.word_count:
        return tables.file_ids[word]
    return 0 if word == tables.unk or word == NO_WORD else word + (word < tables.unk)


cdef inline u8* put(u8* out, const char* text, size_t size) noexcept nogil:
    return <u8*>memcpy(out, text, size) + size
