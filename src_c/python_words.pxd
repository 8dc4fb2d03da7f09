# The bytes of words and sentences that come as Python objects.

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.exc cimport PyErr_Clear
from libc.string cimport memcpy

from base cimport u8, u64
from word_index cimport hash_word

cdef struct Word:
    const u8* start
    size_t size
    u64 code
    u64[2] padded

cdef extern from "Python.h":
    const char* utf8_or_null "PyUnicode_AsUTF8AndSize"(object text, Py_ssize_t* size)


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


cdef inline object view_word(object word, Word* view):
    """Returns what owns the bytes."""
    owner = view_utf8(word, &view.start, &view.size)
    if view.size <= 16:  # longer words are hashed and compared without reading past the end
        view.padded[0] = view.padded[1] = 0
        view.start = <const u8*>memcpy(view.padded, view.start, view.size)
    view.code = hash_word(view.start, view.size)
    return owner
