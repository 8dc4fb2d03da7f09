"""CTC over a given graph of spellings: the summed probability of its alignments, or the best of them.

A graph is int32 [states, 3], with rows (from node, to node, column) sorted by the second. In each frame, a path stays
in its state, or moves to one that leaves the node it leads to and has another column. So a blank is just a state that
leads from a node to itself. Scores are natural logarithms.
"""

cimport cython
from libc.math cimport INFINITY, exp, log1p
from libc.stdint cimport int32_t, uint16_t

from base cimport read_f32, reading, u8, u32, writing

import numpy as np

cdef extern from "softmax.h" nogil:
    const double LEAST_LOGPROB
    float highest(const float* values, size_t count)
    double log_total(const float* values, size_t count, float most)

cdef enum:
    BLANK = -1  # as a column: any label that writes nothing
    SEPARATOR = -2  # any that only ends a word
    WRITES = 1  # the bits of a label's kind
    OPENS = 2
    CLOSES = 4
    STAYED = 0xFFFF
    NEGLIGIBLE = 20

cdef struct State:
    int32_t source, node, column

cdef struct Frame:
    double total  # what makes its logits log-probabilities
    double blank, separator
    u32 kind  # of the likeliest label

cdef struct Band:  # the states that a frame worked on, and where their ways back are kept
    size_t low, high, offset


cdef inline double added(double a, double b) noexcept nogil:
    cdef double most = max(a, b), gap = min(a, b) - most
    return most + log1p(exp(gap)) if gap > -NEGLIGIBLE else most


@cython.final
cdef class Graph:
    """Paths start in the blank of node 1, and end in the last two nodes. Each node's last state is its blank."""

    cdef const State* states
    cdef u32* firsts  # for each node, its first state
    cdef u32* reach  # for each node, one past the last state that leaves it or an earlier one
    cdef size_t count, node_count
    cdef int32_t widest
    cdef object owners

    def __cinit__(self, rows):
        rows = np.array(rows, np.int32).reshape(-1, 3)
        self.count, self.states = len(rows), <const State*>reading(rows, 0)
        table = np.zeros(2 * self.count + 2, np.uint32)
        self.owners, self.firsts = (rows, table), <u32*>writing(table, 0)
        self.reach = self.firsts + self.count + 1
        cdef size_t i
        cdef State state
        for i in range(self.count):
            state = self.states[i]
            if (state.node != <int32_t>self.node_count or not 0 <= state.source <= state.node
                    or (state.column == BLANK and state.source != state.node)
                    or state.column < SEPARATOR or i - self.firsts[state.node] >= STAYED):
                raise ValueError(f"state {i} is out of order")
            self.widest, self.reach[state.source] = max(self.widest, state.column), <u32>i + 1
            if state.column == BLANK:
                self.node_count += 1
                self.firsts[self.node_count] = <u32>i + 1
        if self.node_count < 2 or self.firsts[self.node_count] != self.count:
            raise ValueError("a graph needs two nodes, and a blank at each")
        for i in range(1, self.node_count):
            self.reach[i] = max(self.reach[i], self.reach[i - 1])

    cdef inline Band narrowed(self, Band band, double* before, double* after, double least) noexcept nogil:
        """The next frame's band, from the states that are above `least`. It clears `before` for that frame to fill."""
        cdef size_t i, low = band.low, high = band.high
        for i in range(low, high):
            before[i] = -INFINITY
        while low + 1 < high and not after[low] > least:
            after[low], low = -INFINITY, low + 1
        while low + 1 < high and not after[high - 1] > least:
            after[high - 1], high = -INFINITY, high - 1
        return Band(
            self.firsts[self.states[low].node], self.reach[self.states[high - 1].node],
            band.offset + band.high - band.low)


@cython.final
cdef class Heard:
    """Float32 logits [frames, labels], and a byte for each label with its WRITES, OPENS and CLOSES."""

    cdef const float* logits
    cdef Frame* frames
    cdef size_t count, width
    cdef object owners

    def __cinit__(self, logits, bytes kinds not None):
        self.count, self.width = len(logits), len(kinds)
        self.logits = read_f32(logits, self.count * self.width)
        table = np.empty(self.count * sizeof(Frame) + 1, np.uint8)
        self.owners, self.frames = (logits, table), <Frame*>writing(table, 0)
        cdef const u8* kind = kinds
        cdef size_t at
        with nogil:
            for at in range(self.count):
                self.summarise(self.logits + at * self.width, kind, self.frames + at)

    cdef inline void summarise(self, const float* logits, const u8* kinds, Frame* frame) noexcept nogil:
        cdef float most = highest(logits, self.width)
        cdef size_t column
        frame[0] = Frame(most + log_total(logits, self.width, most), -INFINITY, -INFINITY, 0)
        for column in range(self.width):
            if logits[column] == most:
                frame.kind = kinds[column]
            if kinds[column] == 0:
                frame.blank = added(frame.blank, logits[column])
            elif not kinds[column] & WRITES:
                frame.separator = added(frame.separator, logits[column])

    cdef inline double emitted(self, size_t at, int32_t column) noexcept nogil:
        cdef const Frame* frame = self.frames + at
        cdef double pooled = frame.blank if column == BLANK else frame.separator
        cdef double logit = self.logits[at * self.width + column] if column >= 0 else pooled
        return max(logit - frame.total, LEAST_LOGPROB)

    cdef inline void step(
        self, Graph graph, size_t at, size_t low, size_t high, const double* before, double* after, uint16_t* came
    ) noexcept nogil:
        """One frame. It sums the ways into each state, or if there is `came`, keeps the best and notes it there."""
        cdef size_t i, j, first
        cdef double score
        cdef State state
        for i in range(low, high):
            state, score = graph.states[i], before[i]
            first = graph.firsts[state.source]
            if came:
                came[i - low] = STAYED
            for j in range(first, graph.firsts[state.source + 1]):
                if graph.states[j].column == state.column:
                    continue
                if not came:
                    score = added(score, before[j])
                elif before[j] > score:
                    score, came[i - low] = before[j], <uint16_t>(j - first)
            after[i] = score + self.emitted(at, state.column)

    cdef object start(self, Graph graph):
        """Two rows of scores, the first for before any frame."""
        if <size_t>graph.widest >= self.width:
            raise ValueError("the graph has a column that the frames lack")
        scores = np.full(2 * graph.count, -np.inf)
        (<double*>writing(scores, 0))[graph.firsts[2] - 1] = 0
        return scores

    cdef inline bint breaks_before(self, size_t at) noexcept nogil:
        cdef u32 earlier = self.frames[at - 1].kind
        return self.frames[at].kind & OPENS or earlier & CLOSES or earlier == OPENS

    def widened(self, size_t start, size_t end, size_t most):
        """A word's frames, out to where the likeliest labels end a word, or by `most`. An end may be past the last."""
        cdef size_t low = min(start, self.count), high = max(end, 1u)
        while 0 < low < self.count and low + most > start and not self.breaks_before(low):
            low -= 1
        while high < end + most and high < self.count and not self.breaks_before(high):
            high += 1
        return low, high + (high == self.count and high < end + most and not self.frames[high - 1].kind & CLOSES)

    def logprob(self, Graph graph not None, size_t start, size_t end, double least):
        """That these frames spell something in the graph, without the paths that fall below `least`."""
        scores = self.start(graph)
        cdef double* before = <double*>writing(scores, 0)
        cdef double* after = before + graph.count
        cdef double total = -INFINITY
        cdef size_t at
        cdef Band band = Band(0, graph.reach[1], 0)
        for at in range(start, min(end, self.count)):
            self.step(graph, at, band.low, band.high, before, after, NULL)
            band = graph.narrowed(band, before, after, least)
            before, after = after, before
        for at in range(graph.firsts[graph.node_count - 2], graph.count):
            total = added(total, before[at])
        return total

    def best_path(self, Graph graph not None, double beam, size_t most_cells):
        """The state in each frame, or None if no path within the beam reaches the end."""
        scores, table = self.start(graph), np.empty(self.count * sizeof(Band) + 1, np.uint8)
        ways = np.empty(graph.count, np.uint16)
        cdef double* before = <double*>writing(scores, 0)
        cdef double* after = before + graph.count
        cdef Band* bands = <Band*>writing(table, 0)
        cdef uint16_t* came = <uint16_t*>writing(ways, 0)
        cdef size_t at, i, room = graph.count
        cdef Band band = Band(0, graph.reach[1], 0)
        cdef double best
        for at in range(self.count):
            if band.offset + band.high - band.low > room:
                if band.offset > most_cells:
                    raise MemoryError
                ways = np.concatenate([ways, np.empty(room, np.uint16)])
                came, room = <uint16_t*>writing(ways, 0), 2 * room
            bands[at], best = band, -INFINITY
            with nogil:
                self.step(graph, at, band.low, band.high, before, after, came + band.offset)
                for i in range(band.low, band.high):
                    best = max(best, after[i])
                band = graph.narrowed(band, before, after, best - beam)
                before, after = after, before
        cdef size_t state = graph.count - 1
        for i in range(graph.firsts[graph.node_count - 2], graph.count):
            state = i if before[i] > before[state] else state
        if not before[state] > -INFINITY:
            return None
        path = np.empty(self.count, np.uint32)
        cdef u32* visited = <u32*>writing(path, 0)
        for at in reversed(range(self.count)):
            visited[at], i = <u32>state, came[bands[at].offset + state - bands[at].low]
            state = state if i == STAYED else graph.firsts[graph.states[state].source] + i
        return path
