/* Whole numbers in decimal. Returns the end of what it wrote. */
#ifndef PYNGRAM_INTEGER_WRITING_H
#define PYNGRAM_INTEGER_WRITING_H

#include <stdint.h>

static inline uint8_t *write_integer(uint8_t *out, uint64_t value) {
    uint8_t reversed[20];
    int length = 0;
    do {
        reversed[length++] = (uint8_t)('0' + value % 10);
    } while (value /= 10);
    while (length) *out++ = reversed[--length];
    return out;
}

#endif
