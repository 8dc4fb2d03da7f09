/* Numbers to decimal text, whatever the locale. Floats go in batches, through loops that vectorise. */
#ifndef PYNGRAM_NUMBER_WRITING_H
#define PYNGRAM_NUMBER_WRITING_H

#include <math.h>

#include "integer_writing.h"
#include "portable.h"
#include "powers_of_ten.h"

#define DIGITS_BATCH 256

/* Each value is first.middle last * 10^exponent. The digits are ASCII, and `kept` of the last eight are written. */
typedef struct {
    uint32_t first[DIGITS_BATCH], middle[DIGITS_BATCH], last[DIGITS_BATCH];
    int32_t exponent[DIGITS_BATCH], kept[DIGITS_BATCH], negative[DIGITS_BATCH];
} Digits;

/* The digits of a value below 10^4, one a byte, the first in the lowest. */
static inline uint32_t four_digits(uint32_t value) {
    uint32_t hundreds = value * 5243 >> 19, twos = hundreds | (value - hundreds * 100) << 16;
    uint32_t tens = (twos * 103 >> 10) & 0x000F000F;
    return tens | (twos - tens * 10) << 8;
}

/* Seven significant digits or, if they must read back exactly, up to nine. What is not finite gets those of 0. */
static WIDE void find_digits(const float *values, size_t count, int exactly, Digits *out) {
    static const double USUAL_SCALES[5] = {1e12, 1e11, 1e10, 1e9, 1e8};
    uint32_t sizes[DIGITS_BATCH], digits[DIGITS_BATCH];
    double scales[DIGITS_BATCH], share = exactly ? 0.499 : 0, least_slack = exactly ? 0 : 100;
    int unusual = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t bits = float_bits(values[i]), size = bits & 0x7FFFFFFF;
        sizes[i] = size = choose(size < 0x7F800000, size, 0);
        out->negative[i] = (int32_t)(bits >> 31) & (size != 0);
        /* These are the least floats that are not below 10^-4, ..., 10. */
        int32_t step = (size >= 0x3A83126F) + (size >= 0x3C23D70B) + (size >= 0x3DCCCCCD) + (size >= 0x3F800000);
        unusual |= (size != 0) & ((size < 0x38D1B718) | (size >= 0x41200000));
        out->exponent[i] = (int32_t)choose(size != 0, (uint32_t)(step - 4), 0);
    }
    for (size_t i = 0; i < count; i++) scales[i] = USUAL_SCALES[out->exponent[i] + 4];
    for (size_t i = 0; unusual && i < count; i++) {
        double size = bits_float(sizes[i]);
        while (size * scales[i] >= 1e9) scales[i] = times_ten_to(1, 8 - ++out->exponent[i]);
        while (size * scales[i] < 1e8 && size != 0) scales[i] = times_ten_to(1, 8 - --out->exponent[i]);
    }
    for (size_t i = 0; i < count; i++) {
        double size = bits_float(sizes[i]), gap = size - bits_float(sizes[i] - (sizes[i] != 0));
        double exact = size * scales[i], slack = share * gap * scales[i] + least_slack;
        uint32_t nine = (uint32_t)(int32_t)(exact + 0.5), eight = (nine + 5) / 10 * 10, seven = (nine + 50) / 100 * 100;
        /* A negative float has its top bit set. */
        int fits_seven = float_bits((float)((fabs((int32_t)seven - exact) - slack))) >> 31;
        int fits_eight = float_bits((float)((fabs((int32_t)eight - exact) - slack))) >> 31;
        digits[i] = choose(fits_seven, seven, choose(fits_eight, eight, nine));
    }
    for (size_t i = 0; i < count; i++) {
        int carried = digits[i] >= 1000000000;
        uint32_t all = choose(carried, 100000000, digits[i]), five = all / 10000, first = five / 10000;
        uint32_t middle = four_digits(five - first * 10000), last = four_digits(all - five * 10000);
        int32_t tail = (int32_t)choose(last != 0, last, middle);
        out->exponent[i] += carried;
        out->kept[i] = 4 * (last != 0) + (tail > 0) + (tail > 0xFF) + (tail > 0xFFFF) + (tail > 0xFFFFFF);
        out->first[i] = first | '0';
        out->middle[i] = middle | 0x30303030;
        out->last[i] = last | 0x30303030;
    }
}

/* Touches up to 24 bytes. */
static inline uint8_t *write_digits(uint8_t *out, const Digits *digits, size_t i) {
    int exponent = digits->exponent[i], kept = digits->kept[i];
    uint8_t first = (uint8_t)digits->first[i];
    uint64_t text = digits->middle[i] | (uint64_t)digits->last[i] << 32;
    *out = '-';
    out += digits->negative[i];
    if (exponent >= -5 && exponent <= 0) {
        int small = exponent < 0, lead = small - exponent;
        memcpy(out, "0.000000", 8);
        out[lead] = first;
        memcpy(out + lead + 2 - small, &text, 8);
        return out + lead + 1 + kept + (!small & (kept > 0));
    }
    *out++ = first;
    if (exponent == 1) {
        *out++ = (uint8_t)text;
        text >>= 8;
        kept -= kept > 0;
    }
    *out = '.';
    memcpy(out + 1, &text, 8);
    out += kept + (kept > 0);
    if (exponent == 1) return out;
    *out++ = 'e';
    *out++ = exponent < 0 ? '-' : '+';
    return write_integer(out, (uint64_t)(exponent < 0 ? -exponent : exponent));
}

#endif
