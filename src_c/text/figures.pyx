"""Scores of tokens -> figures of sentences -> lines of JSON."""

from libc.math cimport fabs, floor, isfinite, log10
from libc.string cimport memcpy

from base cimport read_f32, read_u32, reading, u8, u32, u64, writing

import numpy as np

cdef extern from "integer_writing.h" nogil:
    u8* write_integer(u8* out, u64 value)

cdef extern from "powers_of_ten.h" nogil:
    double times_ten_to(double value, int exponent)

cdef enum:
    BOS = 0
    EOS = 1
    DIGITS = 15
    NUMBER_ROOM = 32

cdef struct Totals:  # as in scoring/perplexity.py
    double sentences, words, oovs, zeroprobs, logprob, logprob_with_oovs, ends


def sentence_totals(ids, weights, logprobs, unknown, double impossible):
    """A row of totals for each sentence of <s> words </s>. With no weights, each token counts once."""
    cdef size_t i, count = len(ids)
    logprobs, unknown = np.ascontiguousarray(logprobs, np.float32), np.ascontiguousarray(unknown, bool)
    cdef const u32* token = read_u32(ids, count)
    cdef const float* score = read_f32(logprobs, count)
    cdef const u8* is_unknown = <const u8*>reading(unknown, count)
    cdef const u64* weight_of = NULL
    if weights is not None:
        weight_of = <const u64*>reading(weights, 8 * count)
    result = np.zeros((1 + count - np.count_nonzero(ids), sizeof(Totals) // 8))
    cdef Totals* totals = <Totals*>writing(result, 0)  # the first row is before any <s>
    cdef double weight
    with nogil:
        for i in range(count):
            weight = 1 if weight_of == NULL else weight_of[i]
            totals += token[i] == BOS
            if token[i] == BOS or weight == 0:
                continue
            totals.sentences = weight
            totals.ends += weight * (token[i] == EOS)
            totals.words += weight * (token[i] != EOS)
            totals.logprob_with_oovs += weight * score[i]
            if is_unknown[i]:
                totals.oovs += weight
            elif score[i] < impossible:
                totals.zeroprobs += weight
            else:
                totals.logprob += weight * score[i]
    return result[1:]


cdef inline u8* append(u8* out, const void* text, size_t size) noexcept nogil:
    return <u8*>memcpy(out, text, size) + size


cdef u8* write_double(u8* out, double value) noexcept nogil:
    """With 15 significant digits."""
    if not isfinite(value):
        return append(out, b"null", 4)
    if fabs(value) < 1e-300:
        return append(out, b"0.0", 3)
    out[0] = c'-'
    out += value < 0
    cdef u8[24] digits
    cdef int power = <int>floor(log10(fabs(value)))
    cdef int size = write_integer(digits, <u64>(times_ten_to(fabs(value), DIGITS - 1 - power) + 0.5)) - digits
    power += size - DIGITS  # it may have been rounded up to the next
    cdef int whole = power + 1 if 0 <= power < DIGITS - 2 else 1
    while size > whole + 1 and digits[size - 1] == c'0':
        size -= 1
    out = append(append(append(out, digits, whole), b".", 1), digits + whole, size - whole)
    if whole == power + 1:
        return out
    return write_integer(append(out, b"e-", 1 + (power < 0)), abs(power))


def json_lines(figures, list names not None, size_t whole, bytes ids):
    """A JSON object for each row of float64 figures, of which the first `whole` are counts.

    `ids` has a line for each row, with the JSON of its id; or an empty one.
    """
    cdef size_t _row, k, rows = len(figures), width = len(names)
    cdef const double* value = <const double*>reading(figures, 8 * rows * width)
    labels = [f'{", " * (at > 0)}"{name}": '.encode() for at, name in enumerate(names)]
    cdef bytes joined = b"".join(labels)
    bounds = np.cumsum([0, *map(len, labels)]).astype(np.uint32)
    cdef const u32* bound = read_u32(bounds, width + 1)
    cdef const char* label = joined
    ids = ids or b""
    cdef const char* id_start = ids
    cdef const char* id_end
    result = np.empty(rows * (len(joined) + width * NUMBER_ROOM + 16) + len(ids) + 1, np.uint8)
    cdef u8* start = <u8*>writing(result, 0)
    cdef u8* out = start
    with nogil:
        for _row in range(rows):
            out, id_end = append(out, b"{", 1), id_start
            while id_end[0] != 10 and id_end[0] != 0:
                id_end += 1
            if id_end > id_start:
                out = append(append(append(out, b'"id": ', 6), id_start, id_end - id_start), b", ", 2)
            id_start = id_end + (id_end[0] == 10)
            for k in range(width):
                out = append(out, label + bound[k], bound[k + 1] - bound[k])
                out = write_integer(out, <u64>value[k]) if k < whole else write_double(out, value[k])
            out = append(out, b"}\n", 2)
            value += width
    return start[:out - start]
