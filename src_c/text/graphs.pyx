"""The states of a graph, as OpenFst's bytes or lines.

Both functions take the same columns. For each context: whether it is a state, its number, its final cost (infinite for
none), and where its arcs start. For each arc: its input label, and its target and cost as 32 bits each.
"""

from libc.math cimport isinf
from libc.string cimport memcpy

from base cimport float_bits, read_f32, read_u32, reading, u8, u32, writing

import numpy as np

cdef extern from "number_writing.h" nogil:
    enum:
        BATCH "DIGITS_BATCH"
    ctypedef struct Digits:
        pass
    u8* write_integer(u8* out, unsigned long long value)
    void find_digits(const float* values, size_t count, bint exactly, Digits* out)
    u8* write_digits(u8* out, const Digits* digits, size_t i)

cdef enum:
    LINE = 72  # bytes: room for the longest

cdef struct Landing:
    u32 state
    float cost

cdef struct States:
    size_t count
    const u8* is_state
    const u32* numbers
    const float* finals
    const u32* starts
    const u32* labels
    const Landing* landings


cdef States view_states(is_state, numbers, finals, starts, labels, landings):
    cdef size_t count = len(is_state), arcs = starts[count]
    return States(
        count, <const u8*>reading(is_state, count), read_u32(numbers, count), read_f32(finals, count),
        read_u32(starts, count + 1), read_u32(labels, arcs), <const Landing*>reading(landings, 8 * arcs)
    )


def state_bytes(is_state, numbers, finals, starts, labels, landings, u32 backoff):
    """As in the body of a `vector` file. An arc with the label `backoff` has epsilon as its output."""
    cdef States states = view_states(is_state, numbers, finals, starts, labels, landings)
    result = np.empty(12 * states.count + 16 * <size_t>states.starts[states.count], np.uint8)
    cdef u32* first = <u32*>writing(result, 0)
    cdef u32* out = first
    cdef size_t i, arc
    with nogil:
        for i in range(states.count):
            out[0], out[1], out[2] = float_bits(states.finals[i]), states.starts[i + 1] - states.starts[i], 0
            out += 3 * states.is_state[i]
            for arc in range(states.starts[i], states.starts[i + 1]):
                out[0], out[1] = states.labels[arc], states.labels[arc] * (states.labels[arc] != backoff)
                out[2], out[3] = float_bits(states.landings[arc].cost), states.landings[arc].state
                out += 4
    return result[:4 * (out - first)]


def state_lines(is_state, numbers, finals, starts, labels, landings, u32 backoff):
    """As fstprint writes them, but with all the digits that a float32 needs."""
    cdef States states = view_states(is_state, numbers, finals, starts, labels, landings)
    cdef size_t i, arc, k, arcs = states.starts[states.count]
    result = np.empty(LINE * (states.count + arcs), np.uint8)
    cdef u8* first = <u8*>writing(result, 0)
    cdef u8* out = first
    cdef u8[16] source
    cdef size_t source_size
    cdef float[BATCH] costs
    cdef Digits digits, final_digits
    with nogil:
        for i in range(states.count):
            if not states.is_state[i]:
                continue
            source_size = write_integer(source, states.numbers[i]) - source
            for arc in range(states.starts[i], states.starts[i + 1]):
                if arc % BATCH == 0:
                    for k in range(min(arcs - arc, <size_t>BATCH)):
                        costs[k] = states.landings[arc + k].cost
                    find_digits(costs, min(arcs - arc, <size_t>BATCH), True, &digits)
                out = <u8*>memcpy(out, source, 16) + source_size
                out = write_field(write_field(out, states.landings[arc].state), states.labels[arc])
                out = write_field(out, states.labels[arc] * (states.labels[arc] != backoff))
                out = end_line(out, costs[arc % BATCH], &digits, arc % BATCH)
            if not isinf(states.finals[i]):
                find_digits(states.finals + i, 1, True, &final_digits)
                out = end_line(<u8*>memcpy(out, source, 16) + source_size, states.finals[i], &final_digits, 0)
    return result[:out - first]


cdef inline u8* write_field(u8* out, u32 number) noexcept nogil:
    out[0] = 9
    return write_integer(out + 1, number)


cdef inline u8* end_line(u8* out, float cost, const Digits* digits, size_t i) noexcept nogil:
    """A cost of 0 is left out."""
    if cost != 0:
        out[0] = 9
        out = write_digits(out + 1, digits, i)
    out[0] = 10
    return out + 1
