/* Numbers from decimal text, whatever the locale. */
#ifndef PYNGRAM_NUMBER_READING_H
#define PYNGRAM_NUMBER_READING_H

#include <math.h>

#include "portable.h"
#include "powers_of_ten.h"

static inline int spells(const uint8_t *text, const uint8_t *end, const char *lower_case) {
    for (; text < end && *lower_case; text++, lower_case++)
        if ((*text | 32) != *lower_case) return 0;
    return text == end && !*lower_case;
}

/* Reads any decimal number or infinity. Anything else gives NaN. */
static APART double read_any_number(const uint8_t *text, const uint8_t *end) {
    uint64_t digits = 0;
    int exponent = 0, seen = 0, point = 0;
    double sign = *text == '-' ? -1 : 1;
    text += *text == '-' || *text == '+';
    if (spells(text, end, "inf") || spells(text, end, "infinity")) return sign * INFINITY;
    if (end - text > 400) return NAN;
    for (; text < end; text++) {
        if (*text == '.' && !point) {
            point = 1;
        } else if ((uint8_t)(*text - '0') > 9) {
            break;
        } else if (digits < 100000000000000000ULL) {
            digits = digits * 10 + (uint64_t)(*text - '0');
            exponent -= point;
            seen = 1;
        } else {
            exponent += !point;
        }
    }
    if (!seen) return NAN;
    if (text < end) {
        int written = 0;
        if ((*text++ | 32) != 'e' || text == end) return NAN;
        int negative = *text == '-';
        text += negative || *text == '+';
        if (text == end) return NAN;
        for (; text < end; text++) {
            if ((uint8_t)(*text - '0') > 9) return NAN;
            if (written < 1000) written = written * 10 + (*text - '0');
        }
        exponent += negative ? -written : written;
    }
    return sign * times_ten_to((double)digits, exponent);
}

/* The value of eight digits, or -1 if some byte is no digit. Bytes outside the mask count as zeros. */
static inline int64_t read_eight_digits(const uint8_t *text, uint64_t mask) {
    uint64_t digits = (load64(text) ^ 0x3030303030303030ULL) & mask;
    if ((digits | (digits + 0x0606060606060606ULL)) & 0xF0F0F0F0F0F0F0F0ULL) return -1;
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FFULL;
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFFULL;
    return (int64_t)((digits * 10000 + (digits >> 32)) & 0xFFFFFFFF);
}

/* read_any_number, with short cuts for the usual "-d.ddddddd" and "0". Reads up to 20 bytes, whatever the end. */
static inline double read_number(const uint8_t *text, const uint8_t *end) {
    size_t places = (size_t)(end - text) - 3;
    if (text[0] == '-' && text[2] == '.' && places <= 14 && (uint8_t)(text[1] - '0') <= 9) {
        int64_t high = read_eight_digits(text + 3, load64(LEADING_BYTES + 16 - places));
        int64_t low = places > 8 ? read_eight_digits(text + 11, load64(LEADING_BYTES + 24 - places)) : 0;
        if ((high | low) >= 0) return (double)(((text[1] - '0') * 100000000LL + high) * 100000000LL + low) * -1e-16;
    }
    return text[0] == '0' && end == text + 1 ? 0 : read_any_number(text, end);
}

#endif
