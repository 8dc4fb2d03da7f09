# Looking up words that come as Python objects.

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.exc cimport PyErr_Clear
from libc.string cimport memcpy

from base cimport NO_ROW, u8, u32
from word_index cimport WORD_PADDING, WordIndex, find_word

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


cdef inline u32 find_python_word(const WordIndex* index, object word) except? 0xFFFFFFFE:
    cdef u8[64 + WORD_PADDING] padded
    cdef const u8* start = NULL
    cdef size_t size = 0
    _owner = view_utf8(word, &start, &size)
    if size > 64:
        return find_word(index, start, size)  # long words are hashed and compared without reading past the end
    if size == 0:
        return NO_ROW
    memcpy(padded, start, size)
    return find_word(index, padded, size)
