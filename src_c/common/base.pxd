# Types, constants and array access that every module shares.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint8_t, uint32_t, uint64_t

ctypedef uint8_t u8
ctypedef uint32_t u32
ctypedef uint64_t u64

cdef extern from "portable.h" nogil:
    ctypedef void wide_void "WIDE void"  # as a return type: also compiled for newer CPUs, and chosen at run time
    ctypedef void apart_void "APART void"  # as a return type: never inlined, so its loop keeps the registers
    ctypedef void whole_void "WHOLE void"  # as a return type: always inlined, so that constant arguments count
    bint likely(bint condition)
    void prefetch(const void* address)
    unsigned lowest_bit(u64 bits)
    unsigned count_bits(u64 bits)
    u64 load64(const void* source)
    u32 float_bits(float value)
    float bits_float(u32 bits)
    u32 choose(bint condition, u32 yes, u32 no)
    u64 blank_mask(const u8* text)
    u64 below_mask(const u8* values, int limit)
    u32 equal_mask(const u32* words, u32 wanted)
    const u8* LEADING_BYTES
    const u32 NO_ROW "0xFFFFFFFFu"  # no such row, slot or word

cdef enum:
    MAX_ORDER = 32
    AHEAD = 96  # how many items ahead a loop prefetches. A miss takes as long as a hundred steps of a short loop


cdef inline void* _address(object array, size_t size, int flags) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, flags)
    cdef void* start = view.buf
    cdef size_t available = view.len
    PyBuffer_Release(&view)
    if available < size:
        raise ValueError(f"an array of {available} bytes was given where {size} are needed")
    return start


# Plain pointers compile and import far faster than memoryviews. The caller keeps the array alive.
cdef inline const void* reading(object array, size_t size) except? NULL:
    return _address(array, size, PyBUF_C_CONTIGUOUS)


cdef inline void* writing(object array, size_t size) except? NULL:
    return _address(array, size, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)


cdef inline const u32* read_u32(object array, size_t count) except? NULL:
    if array.dtype != "u4":
        raise TypeError(f"expected uint32, not {array.dtype}")
    return <const u32*>reading(array, 4 * count)


cdef inline const float* read_f32(object array, size_t count) except? NULL:
    if array.dtype != "f4":
        raise TypeError(f"expected float32, not {array.dtype}")
    return <const float*>reading(array, 4 * count)
