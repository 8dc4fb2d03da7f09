/* Numbers to and from decimal text, whatever the locale. */
#ifndef PYNGRAM_DECIMAL_TEXT_H
#define PYNGRAM_DECIMAL_TEXT_H

#include <math.h>

#include "portable.h"

static const double POWERS_OF_TEN[23] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                         1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static inline double times_ten_to(double value, int exponent) {
    for (; exponent > 22; exponent -= 22) value *= 1e22;
    for (; exponent < -22; exponent += 22) value /= 1e22;
    return exponent < 0 ? value / POWERS_OF_TEN[-exponent] : value * POWERS_OF_TEN[exponent];
}

static inline uint8_t *write_integer(uint8_t *out, uint64_t value) {
    uint8_t reversed[20];
    int length = 0;
    do {
        reversed[length++] = (uint8_t)('0' + value % 10);
    } while (value /= 10);
    while (length) *out++ = reversed[--length];
    return out;
}

/* The eight digits of a value below 10^8, one a byte, the first in the lowest. */
static inline uint64_t eight_digits(uint32_t value) {
    uint64_t fours = value / 10000 | (uint64_t)(value % 10000) << 32;
    uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007F0000007FULL;
    uint64_t twos = hundreds | (fours - hundreds * 100) << 16;
    uint64_t tens = (twos * 103 >> 10) & 0x000F000F000F000FULL;
    return tens | (twos - tens * 10) << 8;
}

/* Writes a finite float to 7 significant digits or, if it must read back exactly, up to 9. Touches up to 24 bytes. */
static inline uint8_t *write_float(uint8_t *out, float value, int exactly) {
    uint32_t bits = float_bits(value) & 0x7FFFFFFF;
    if (!bits) {
        *out = '0';
        return out + 1;
    }
    *out = '-';
    out += value < 0;
    double size = bits_float(bits), gap = size - bits_float(bits - 1);
    int exponent = (size >= 0.001) + (size >= 0.01) + (size >= 0.1) + (size >= 1) - 4; /* of ten */
    double scale = POWERS_OF_TEN[8 - exponent];
    while (size * scale >= 1e9) scale = times_ten_to(1, 8 - ++exponent);
    while (size * scale < 1e8) scale = times_ten_to(1, 8 - --exponent);
    double exact = size * scale, slack = exactly ? 0.499 * gap * scale : 100;
    uint32_t nine = (uint32_t)(exact + 0.5), eight = (nine + 5) / 10 * 10, seven = (nine + 50) / 100 * 100;
    uint32_t digits = choose(fabs(seven - exact) < slack, seven, choose(fabs(eight - exact) < slack, eight, nine));
    if (digits >= 1000000000) {
        digits /= 10;
        exponent++;
    }
    uint8_t first = (uint8_t)('0' + digits / 100000000);
    uint64_t rest = eight_digits(digits % 100000000), text = rest | 0x3030303030303030ULL;
    uint64_t used = (rest + 0x7F7F7F7F7F7F7F7FULL) & 0x8080808080808080ULL;
    used |= used >> 8;
    used |= used >> 16;
    used |= used >> 32;
    int kept = (int)((used >> 7) * 0x0101010101010101ULL >> 56); /* digits of the rest, without trailing zeros */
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

static inline int spells(const uint8_t *text, const uint8_t *end, const char *lower_case) {
    for (; text < end && *lower_case; text++, lower_case++)
        if ((*text | 32) != *lower_case) return 0;
    return text == end && !*lower_case;
}

/* Reads any decimal number or infinity. Anything else gives NaN. */
static inline double read_any_number(const uint8_t *text, const uint8_t *end) {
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

/* read_any_number, with a short cut for the usual "-d.ddddddd". Reads up to 20 bytes, whatever the end. */
static inline double read_number(const uint8_t *text, const uint8_t *end) {
    size_t places = (size_t)(end - text) - 3;
    if (text[0] == '-' && text[2] == '.' && places <= 14 && (uint8_t)(text[1] - '0') <= 9) {
        int64_t high = read_eight_digits(text + 3, load64(LEADING_BYTES + 16 - places));
        int64_t low = read_eight_digits(text + 11, load64(LEADING_BYTES + 24 - places));
        if ((high | low) >= 0) return (double)(((text[1] - '0') * 100000000LL + high) * 100000000LL + low) * -1e-16;
    }
    return read_any_number(text, end);
}

#endif
