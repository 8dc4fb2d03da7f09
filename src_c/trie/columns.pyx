"""The array operations that NumPy lacks, or does slowly with 32-bit indices. All release the GIL."""

from base cimport (
    AHEAD, NO_ROW, apart_void, likely, prefetch, read_f32, read_u32, reading, u8, u32, u64, wide_void, writing
)

import numpy as np

from pyngram.errors import FormatError

cdef extern from "logarithm.h" nogil:
    double double_if(bint condition, double value)
    double quick_log10(double x)
    double quick_exp10(double x)

ctypedef fused Cell:
    u8
    u32
    u64

ctypedef fused Number:
    u32
    u64
    float
    double


cdef inline const void* near(const void* column, u32 row, size_t width) noexcept nogil:
    return <const void*>(<size_t>column + row * width)  # only prefetched, so it may lie outside


cdef apart_void take_cells(
    const Cell* column, size_t size, const u32* rows, size_t count, Cell* out, const Cell* filler, bint* complete
) noexcept nogil:
    cdef size_t i, far = count - AHEAD if size > 100000 and count > AHEAD else 0
    cdef Cell missing = filler[0]
    for i in range(far):
        prefetch(near(column, rows[i + AHEAD], sizeof(Cell)))
        out[i] = cell_or(column, size, rows[i], missing, complete)
    for i in range(far, count):
        out[i] = cell_or(column, size, rows[i], missing, complete)


cdef inline Cell cell_or(const Cell* column, size_t size, u32 row, Cell missing, bint* found) noexcept nogil:
    if likely(row < size):
        return column[row]
    found[0] = False
    return missing


def take(column, rows, missing=None, out=None):
    """column[rows]. Rows out of range give `missing`, or an IndexError if it is None."""
    cdef size_t size = len(column), count = len(rows), width = column.itemsize
    result = np.empty(count, column.dtype) if out is None else out
    filler = np.full(1, 0 if missing is None else missing, column.dtype)
    cdef const void* source = reading(column, size * width)
    cdef const void* fill = reading(filler, width)
    cdef const u32* index = read_u32(rows, count)
    cdef void* cells = writing(result, count * width)
    cdef bint complete = True
    if width not in (1, 4, 8) or result.dtype != column.dtype:
        raise TypeError(f"cannot take from {column.dtype}")
    with nogil:
        if width == 1:
            take_cells(<const u8*>source, size, index, count, <u8*>cells, <const u8*>fill, &complete)
        elif width == 4:
            take_cells(<const u32*>source, size, index, count, <u32*>cells, <const u32*>fill, &complete)
        else:
            take_cells(<const u64*>source, size, index, count, <u64*>cells, <const u64*>fill, &complete)
    if missing is None and not complete:
        raise IndexError("a row is out of range")
    return result


cdef void put_cells(Cell* column, size_t size, const u32* rows, size_t count, const Cell* values) noexcept nogil:
    cdef size_t i
    for i in range(count):
        if i + AHEAD < count:
            prefetch(near(column, rows[i + AHEAD], sizeof(Cell)))
        if rows[i] < size:
            column[rows[i]] = values[i]


def put(column, rows, values):
    """column[rows] = values. The last value for a row wins, and rows out of range are skipped."""
    cdef size_t size = len(column), count = len(rows), width = column.itemsize
    values = np.ascontiguousarray(values, column.dtype)
    cdef void* out = writing(column, size * width)
    cdef const void* source = reading(values, count * width)
    cdef const u32* index = read_u32(rows, count)
    if width not in (1, 4, 8):
        raise TypeError(f"cannot put into {column.dtype}")
    with nogil:
        if width == 1:
            put_cells(<u8*>out, size, index, count, <const u8*>source)
        elif width == 4:
            put_cells(<u32*>out, size, index, count, <const u32*>source)
        else:
            put_cells(<u64*>out, size, index, count, <const u64*>source)


cdef bint add_numbers(Number* column, size_t size, const u32* rows, size_t count, const Number* values) noexcept nogil:
    cdef size_t i
    cdef bint wrapped = False, far = size > 100000
    cdef Number value
    for i in range(count):
        if far and i + AHEAD < count:
            prefetch(near(column, rows[i + AHEAD], sizeof(Number)))
        if likely(rows[i] < size):
            value = values[i] if values != NULL else 1
            column[rows[i]] += value
            if Number is u32 or Number is u64:
                wrapped |= column[rows[i]] < value
    return wrapped


def add_at(column, rows, values=None):
    """column[rows] += values (or 1), in order and also where rows repeat. Rows out of range are skipped."""
    cdef size_t size = len(column), count = len(rows), width = column.itemsize
    cdef void* out = writing(column, size * width)
    cdef const u32* index = read_u32(rows, count)
    cdef const void* source = NULL
    if values is not None:
        values = np.ascontiguousarray(values, column.dtype)
        source = reading(values, count * width)
    cdef int kind = (np.uint32, np.uint64, np.float32, np.float64).index(column.dtype)
    cdef bint wrapped
    with nogil:
        if kind == 0:
            wrapped = add_numbers(<u32*>out, size, index, count, <const u32*>source)
        elif kind == 1:
            wrapped = add_numbers(<u64*>out, size, index, count, <const u64*>source)
        elif kind == 2:
            wrapped = add_numbers(<float*>out, size, index, count, <const float*>source)
        else:
            wrapped = add_numbers(<double*>out, size, index, count, <const double*>source)
    if wrapped:
        raise FormatError(f"the sum of the counts is too large: it does not fit in {8 * width} bits")


def claim_places(cursors, groups):
    """For each item in turn, the cursor of its group, which then moves on by one. NO_ROW for no such group."""
    cdef size_t i, size = len(cursors), count = len(groups)
    cdef const u32* group = read_u32(groups, count)
    cdef u32* cursor = <u32*>writing(cursors, 4 * size)
    result = np.full(count, NO_ROW, np.uint32)
    cdef u32* place = <u32*>writing(result, 0)
    with nogil:
        for i in range(count):
            if group[i] < size:
                place[i] = cursor[group[i]]
                cursor[group[i]] += 1
    return result


def owners(starts):
    """For each row from starts[0] up to starts[-1], the index of the segment that holds it."""
    cdef size_t i, segments = len(starts) - 1
    cdef const u32* bounds = read_u32(starts, segments + 1)
    cdef u32 first = bounds[0], count = bounds[segments] - first, total = 0
    result = np.zeros(<size_t>count + 1, np.uint32)
    cdef u32* out = <u32*>writing(result, 0)
    with nogil:
        for i in range(1, segments):
            out[min(bounds[i] - first, count)] += 1
        for i in range(count):
            total += out[i]
            out[i] = total
    return result[:count]


ctypedef fused Term:
    u8
    u32
    double


cdef void sum_by_owner(const u32* owner, const Term* values, size_t count, double* totals) noexcept nogil:
    """The running total stays in a register, and restarts without a branch: most segments are short."""
    cdef size_t i
    cdef u32 previous = 0
    cdef double total = 0
    for i in range(count):
        total = double_if(owner[i] == previous, total) + values[i]
        previous = owner[i]
        totals[previous] = total


def segment_sums(owners, values, size_t segments):
    """The float64 total of each segment's values, added in order. `owners` is the result of owners()."""
    cdef size_t count = len(owners)
    if values.dtype not in (np.bool_, np.uint32):
        values = values.astype(np.float64, copy=False)
    values, result = np.ascontiguousarray(values), np.zeros(segments)
    cdef size_t width = values.itemsize
    cdef const u32* owner = read_u32(owners, count)
    cdef const void* source = reading(values, count * width)
    cdef double* totals = <double*>writing(result, 8 * (<size_t>owner[count - 1] + 1) if count else 0)
    with nogil:
        if width == 1:
            sum_by_owner(owner, <const u8*>source, count, totals)
        elif width == 4:
            sum_by_owner(owner, <const u32*>source, count, totals)
        else:
            sum_by_owner(owner, <const double*>source, count, totals)
    return result


def running_sums(values, starts):
    """A running total of float64 values that begins again at each segment."""
    cdef size_t i, row, segments = len(starts) - 1
    cdef const u32* bounds = read_u32(starts, segments + 1)
    result = np.array(values, np.float64)
    cdef double* sums = <double*>writing(result, 8 * <size_t>(bounds[segments] - bounds[0]))
    with nogil:
        for i in range(segments):
            for row in range(<size_t>bounds[i] - bounds[0] + 1, bounds[i + 1] - bounds[0]):
                sums[row] += sums[row - 1]
    return result


def renumber_kept(keep, u32 first):
    """Number the true cells from `first`; the others get NO_ROW."""
    cdef size_t i, count = len(keep)
    cdef const u8* flags = <const u8*>reading(keep, count)
    result = np.empty(count, np.uint32)
    cdef u32* rows = <u32*>writing(result, 0)
    with nogil:
        for i in range(count):
            rows[i] = first | (NO_ROW + flags[i])
            first += flags[i]
    return result


cdef wide_void log10_each(const double* source, size_t count, float* out) noexcept nogil:
    cdef size_t i
    for i in range(count):
        out[i] = <float>quick_log10(source[i])
    for i in range(count):
        out[i] = out[i] if out[i] > <float>-99 else <float>-99


cdef wide_void exp10_each(const float* source, size_t count, double* out) noexcept nogil:
    cdef size_t i
    for i in range(count):
        out[i] = quick_exp10(source[i])
    for i in range(count):
        if not -98 < source[i] < 99:
            out[i] = 1e99 if source[i] > 0 else 0


def to_log10(probabilities):
    """Float64 probabilities as float32 logarithms, with -99 for zero."""
    probabilities = np.ascontiguousarray(probabilities, np.float64)
    cdef size_t count = len(probabilities)
    cdef const double* source = <const double*>reading(probabilities, 8 * count)
    result = np.empty(count, np.float32)
    cdef float* out = <float*>writing(result, 0)
    with nogil:
        log10_each(source, count, out)
    return result


def from_log10(logarithms):
    """Float32 logarithms as float64 probabilities. -98 and below is zero, and so is NaN."""
    cdef size_t count = len(logarithms)
    cdef const float* source = read_f32(logarithms, count)
    result = np.empty(count, np.float64)
    cdef double* out = <double*>writing(result, 0)
    with nogil:
        exp10_each(source, count, out)
    return result
