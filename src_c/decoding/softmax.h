/* What turns a frame of logits into log-probabilities. The loops run in eight lanes, so that compilers can use
   vector code and yet every CPU adds in the same order. */
#ifndef PYNGRAM_SOFTMAX_H
#define PYNGRAM_SOFTMAX_H

#include <math.h>

#include "portable.h"

#define LANES 8
#define LEAST_LOGPROB -34.538776394910684 /* ln 1e-15; as in pyctcdecode, no token is less likely */

/* A float's bits as an integer that sorts as the float does. It is its own inverse. */
static inline int32_t in_float_order(int32_t bits) { return bits ^ (int32_t)((uint32_t)(bits >> 31) >> 1); }

/* The highest value, or NaN if there is one. */
WIDE static float highest(const float *values, size_t count) {
    int32_t most = INT32_MIN, magnitude = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t bits = (int32_t)float_bits(values[i]), key = in_float_order(bits);
        most = key > most ? key : most;
        magnitude = (bits & INT32_MAX) > magnitude ? bits & INT32_MAX : magnitude;
    }
    return magnitude > 0x7F800000 ? NAN : bits_float((uint32_t)in_float_order(most));
}

/* e^x for x <= 0, within 2e-7 of its size: x = n ln 2 + r, and e^r by its series. Below -64 it gives e^-64. */
static inline float small_exp(float x) {
    const float rounder = 12582912.0f; /* adding 1.5 * 2^23 leaves a whole number in the low bits */
    uint32_t size = float_bits(x) & INT32_MAX;
    x = -bits_float(size < 0x42800000u ? size : 0x42800000u);
    float shifted = x * 1.44269504f + rounder, n = shifted - rounder;
    float r = x - n * 0.693359375f + n * 2.12194440e-4f;
    float tail = 1 / 24.0f + r * (1 / 120.0f + r * (1 / 720.0f + r * (1 / 5040.0f)));
    float series = 1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * tail)));
    return series * bits_float((float_bits(shifted) + 127) << 23);
}

/* The logarithm of the sum of e^(value - most). */
WIDE static double log_total(const float *values, size_t count, float most) {
    double lanes[LANES] = {0}, total = 0;
    float terms[8 * LANES];
    for (size_t start = 0; start < count; start += 8 * LANES) {
        size_t size = count - start < 8 * LANES ? count - start : 8 * LANES;
        for (size_t i = 0; i < size; i++) terms[i] = small_exp(values[start + i] - most);
        for (; size % LANES; size++) terms[size] = 0;
        for (size_t i = 0; i < size; i += LANES)
            for (int lane = 0; lane < LANES; lane++) lanes[lane] += terms[i + lane];
    }
    for (int lane = 0; lane < LANES; lane++) total += lanes[lane];
    return log(total);
}

/* Lists the places of the values that are at least `least`, and returns how many. */
WIDE static inline uint32_t places_from(const float *values, uint32_t count, float least, uint32_t *places) {
    uint32_t found = 0, start = 0;
    for (; start + 32 <= count; start += 32) { /* among many labels, most runs have none */
        const float *run = values + start;
        uint32_t bits = 0;
        for (uint32_t i = 0; i < 32; i++) bits |= (uint32_t)(run[i] >= least) << i;
        for (; bits; bits &= bits - 1) places[found++] = start + lowest_bit(bits);
    }
    for (; start < count; start++) {
        places[found] = start;
        found += values[start] >= least;
    }
    return found;
}

#endif
