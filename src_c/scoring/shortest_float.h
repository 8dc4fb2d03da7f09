/* A float32 as KenLM prints it: the fewest digits that read back, with an exponent only below 1e-6 or from 1e21. */
#ifndef PYNGRAM_SHORTEST_FLOAT_H
#define PYNGRAM_SHORTEST_FLOAT_H

#include "number_writing.h"

/* Touches up to 24 bytes. */
static inline uint8_t *write_shortest(uint8_t *out, float value) {
    (void)find_digits; /* or compilers warn that it is unused */
    if (value != value) return (uint8_t *)memcpy(out, "NaN", 3) + 3;
    if (value < 0) *out++ = '-';
    double size = fabs(value), whole = 0;
    if (isinf(size)) return (uint8_t *)memcpy(out, "inf", 3) + 3;
    if (size == 0) return write_integer(out, 0);

    /* size is about whole / 10^places. Six digits never tell more than a float holds, and nine always suffice. */
    int places = 5 - (int)floor(log10(size));
    for (int last = places + 3;; places++) {
        whole = nearbyint(times_ten_to(size, places));
        if (places == last || (float)times_ten_to(whole, -places) == (float)size) break;
    }
    uint8_t digits[20];
    int count = (int)(write_integer(digits, (uint64_t)whole) - digits), point = count - places;
    while (digits[count - 1] == '0') count--;

    int exponent = point < -5 || point > 21 ? point - 1 : 0;
    point -= exponent;
    for (int i = point > 0 ? 0 : point - 1; i < count || i < point; i++) {
        if (i == point) *out++ = '.';
        *out++ = i >= 0 && i < count ? digits[i] : '0';
    }
    if (!exponent) return out;
    *out++ = 'e';
    if (exponent < 0) *out++ = '-';
    return write_integer(out, (uint64_t)(exponent < 0 ? -exponent : exponent));
}

#endif
