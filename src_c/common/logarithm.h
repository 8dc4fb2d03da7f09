/* log10 and 10^x to 11 digits, free of branches so that loops over them vectorise.
   Unlike a C library's, they give the same bits on every platform. */
#ifndef PYNGRAM_LOGARITHM_H
#define PYNGRAM_LOGARITHM_H

#include "portable.h"

static inline double bits_double(uint64_t bits) {
    double value;
    memcpy(&value, &bits, 8);
    return value;
}

/* For positive normal x. Zero gives about -308. */
static inline double quick_log10(double x) {
    const uint64_t root_half = 0x3FE6A09E667F3BCDULL, one = 0x3FF0000000000000ULL;
    uint64_t shifted = load64(&x) + (one - root_half);
    double exponent = bits_double((shifted >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
    double mantissa = bits_double((shifted & 0x000FFFFFFFFFFFFFULL) + root_half);
    /* ln m = 2 atanh((m - 1) / (m + 1)) */
    double s = (mantissa - 1) / (mantissa + 1), q = s * s, r = q * q;
    double series = (1 + q * (1. / 3)) + r * ((1. / 5 + q * (1. / 7)) + r * ((1. / 9 + q * (1. / 11)) + r * (1. / 13)));
    return exponent * 0.30102999566398120 + s * series * 0.86858896380650366;
}

/* For |x| up to 300. */
static inline double quick_exp10(double x) {
    const double rounder = 6755399441055744.0;
    double twos = x * 3.3219280948873623, whole = twos + rounder;
    double y = (twos - (whole - rounder)) * 0.69314718055994531, q = y * y;
    double even = 1 + q * (1. / 2 + q * (1. / 24 + q * (1. / 720 + q * (1. / 40320 + q * (1. / 3628800)))));
    double odd = 1 + q * (1. / 6 + q * (1. / 120 + q * (1. / 5040 + q * (1. / 362880))));
    return (even + y * odd) * bits_double((load64(&whole) + 1023) << 52);
}

#endif
