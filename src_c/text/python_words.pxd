# The bytes of words and sentences that come as Python objects.

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.exc cimport PyErr_Clear
from libc.string cimport memcpy

from base cimport load64, u8, u64
from word_index cimport hash_word

cdef struct Word:
    const u8* start
    size_t size
    u64 code
    u64[2] padded

cdef extern from "Python.h":
    const char* utf8_or_null "PyUnicode_AsUTF8AndSize"(object text, Py_ssize_t* size)
    bint PyUnicode_IS_COMPACT_ASCII(object text)
    void* PyUnicode_DATA(object text)
    Py_ssize_t PyUnicode_GET_LENGTH(object text)


cdef inline object view_utf8(object text, const u8** start, size_t* size):
    """Point at the bytes of a str or bytes. Returns what owns them."""
    cdef Py_ssize_t length = 0
    if isinstance(text, str):
        start[0] = <const u8*>utf8_or_null(text, &length)
        size[0] = length
        if start[0] != NULL:
            return text
        PyErr_Clear()
        text = (<str>text).encode("utf-8", "surrogateescape")
    elif not isinstance(text, bytes):
        raise TypeError(f"expected str or bytes, not {type(text).__name__}")
    start[0] = <const u8*>PyBytes_AS_STRING(text)
    size[0] = PyBytes_GET_SIZE(text)
    return text


cdef inline u64 last_bytes(const u8* end, size_t count) noexcept:
    """Up to 8, in one load that may reach back into the header of the object that holds them."""
    return load64(end - 8) >> (32 - 4 * count) >> (32 - 4 * count)


cdef inline object view_word(object word, Word* view):
    """Returns what owns the bytes. Short words are padded; longer ones are never read past their end."""
    cdef size_t head
    if type(word) is str and PyUnicode_IS_COMPACT_ASCII(word) and PyUnicode_GET_LENGTH(word) <= 16:
        # Loading what memcpy has just stored would stall.
        view.start, view.size = <const u8*>PyUnicode_DATA(word), PyUnicode_GET_LENGTH(word)
        head = min(view.size, <size_t>8)
        view.padded[0] = last_bytes(view.start + head, head)
        view.padded[1] = last_bytes(view.start + view.size, view.size - head)
        view.start = <const u8*>view.padded
    else:
        word = view_utf8(word, &view.start, &view.size)
        if view.size <= 16:
            view.padded[0] = view.padded[1] = 0
            view.start = <const u8*>memcpy(view.padded, view.start, view.size)
    view.code = hash_word(view.start, view.size)
    return word
