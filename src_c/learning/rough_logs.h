/* Sums of logarithms that vectorise, and give the same bits on every CPU. */
#ifndef PYNGRAM_ROUGH_LOGS_H
#define PYNGRAM_ROUGH_LOGS_H

#include "portable.h"

/* log2 of a positive number, within 2e-4. */
static inline float rough_log2(float x) {
    uint32_t bits = float_bits(x);
    float m = bits_float((bits & 0x007FFFFFu) | 0x3F800000u) - 1;
    return (float)((int32_t)(bits >> 23) - 127) + m * (1.4380676f + m * (-0.6746666f + m * (0.3179700f - m * 0.0813710f)));
}

/* sums += factor log2(values + offset) */
WIDE static void add_logs(float *sums, const float *values, size_t count, float factor, float offset) {
    for (size_t i = 0; i < count; i++) sums[i] += factor * rough_log2(values[i] + offset);
}

#endif
