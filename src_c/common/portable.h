/* The few operations that compilers and CPUs spell differently. */
#ifndef PYNGRAM_PORTABLE_H
#define PYNGRAM_PORTABLE_H

#define PYNG_WITH_PROBES
#include "pyngram.h"

/* These are defined there, since that header must stand alone. */
#define prefetch(address) pyng_prefetch(address)
#define load64(from) pyng_load64(from)
#define float_bits(value) pyng_float_bits(value)
#define bits_float(bits) pyng_bits_float(bits)
#define choose(condition, yes, no) pyng_choose(condition, yes, no)
#define LEADING_BYTES PYNG_LEADING_BYTES

/* SSE2 is part of x86-64 and NEON of arm64, so neither needs a check at run time. */
#if (defined(__SSE2__) || defined(_M_X64)) && !defined(PYNGRAM_NO_SIMD)
#define PYNGRAM_SSE2
#include <emmintrin.h>
#elif (defined(__aarch64__) || defined(_M_ARM64)) && !defined(PYNGRAM_NO_SIMD)
#define PYNGRAM_NEON
#include <arm_neon.h>
#endif

/* Compiles a function twice, and lets the loader choose. Both give the same results.
   On arm64 the compiler vectorises the one version with NEON. */
#if defined(PYNGRAM_SSE2) && defined(__GLIBC__) && (__GNUC__ >= 7 || __clang_major__ >= 14)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

#ifdef _MSC_VER
#include <intrin.h>
#define APART __declspec(noinline)
#define WHOLE
static inline unsigned lowest_bit(uint64_t bits) {
    unsigned long index;
    _BitScanForward64(&index, bits);
    return index;
}
#else
#define APART __attribute__((noinline))
#define WHOLE __attribute__((always_inline))
static inline unsigned lowest_bit(uint64_t bits) { return (unsigned)__builtin_ctzll(bits); }
#endif

static inline unsigned count_bits(uint64_t bits) {
    bits -= (bits >> 1) & 0x5555555555555555ULL;
    bits = (bits & 0x3333333333333333ULL) + ((bits >> 2) & 0x3333333333333333ULL);
    return (unsigned)((((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56);
}

/* The value, or else 0, without a branch. */
static inline double double_if(int condition, double value) {
    uint64_t mask = 0 - (uint64_t)condition;
#ifdef PYNGRAM_SSE2
    return _mm_cvtsd_f64(_mm_and_pd(_mm_set1_pd(value), _mm_castsi128_pd(_mm_cvtsi64_si128((int64_t)mask))));
#else
    mask &= load64(&value);
    memcpy(&value, &mask, 8);
    return value;
#endif
}

#ifdef PYNGRAM_NEON
/* NEON has no movemask. So each byte of a comparison keeps the bit that is its own, and neighbours are added up. */
static inline uint8x16_t own_bits(uint8x16_t flags) {
    return vandq_u8(flags, vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201ULL)));
}

static inline uint64_t mask_of(const uint8x16_t flags[4]) {
    uint8x16_t low = vpaddq_u8(own_bits(flags[0]), own_bits(flags[1]));
    uint8x16_t fours = vpaddq_u8(low, vpaddq_u8(own_bits(flags[2]), own_bits(flags[3])));
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0);
}
#endif

/* Bit i is set if byte i of 64 is ASCII whitespace. */
static inline uint64_t blank_mask(const uint8_t *bytes) {
    uint64_t mask = 0;
#ifdef PYNGRAM_SSE2
    for (int i = 0; i < 64; i += 16) {
        __m128i chunk = _mm_loadu_si128((const __m128i *)(bytes + i));
        __m128i past_tab = _mm_sub_epi8(chunk, _mm_set1_epi8(9));
        __m128i control = _mm_cmpeq_epi8(_mm_min_epu8(past_tab, _mm_set1_epi8(4)), past_tab);
        __m128i space = _mm_cmpeq_epi8(chunk, _mm_set1_epi8(' '));
        mask |= (uint64_t)_mm_movemask_epi8(_mm_or_si128(control, space)) << i;
    }
#elif defined(PYNGRAM_NEON)
    uint8x16_t flags[4];
    for (int i = 0; i < 4; i++) {
        uint8x16_t chunk = vld1q_u8(bytes + 16 * i);
        uint8x16_t control = vcleq_u8(vsubq_u8(chunk, vdupq_n_u8(9)), vdupq_n_u8(4));
        flags[i] = vorrq_u8(control, vceqq_u8(chunk, vdupq_n_u8(' ')));
    }
    mask = mask_of(flags);
#else
    for (int i = 0; i < 64; i++) mask |= (uint64_t)((bytes[i] == ' ') | ((uint8_t)(bytes[i] - 9) <= 4)) << i;
#endif
    return mask;
}

/* Bit i is set if byte i of 64 is below the limit. All are below 128. */
static inline uint64_t below_mask(const uint8_t *bytes, int limit) {
    uint64_t mask = 0;
#ifdef PYNGRAM_SSE2
    for (int i = 0; i < 64; i += 16) {
        __m128i chunk = _mm_loadu_si128((const __m128i *)(bytes + i));
        mask |= (uint64_t)_mm_movemask_epi8(_mm_cmplt_epi8(chunk, _mm_set1_epi8((char)limit))) << i;
    }
#elif defined(PYNGRAM_NEON)
    uint8x16_t flags[4];
    for (int i = 0; i < 4; i++) flags[i] = vcltq_u8(vld1q_u8(bytes + 16 * i), vdupq_n_u8((uint8_t)limit));
    mask = mask_of(flags);
#else
    for (int i = 0; i < 64; i++) mask |= (uint64_t)(bytes[i] < limit) << i;
#endif
    return mask;
}

/* Bit i is set if word i of 16 is the wanted one. */
static inline uint32_t equal_mask(const uint32_t *words, uint32_t wanted) {
#ifdef PYNGRAM_SSE2
    const __m128i *four = (const __m128i *)words, all = _mm_set1_epi32((int)wanted);
    __m128i same[4];
    for (int i = 0; i < 4; i++) same[i] = _mm_cmpeq_epi32(_mm_loadu_si128(four + i), all);
    __m128i packed = _mm_packs_epi16(_mm_packs_epi32(same[0], same[1]), _mm_packs_epi32(same[2], same[3]));
    return (uint32_t)_mm_movemask_epi8(packed);
#elif defined(PYNGRAM_NEON)
    uint16x4_t same[4];
    for (int i = 0; i < 4; i++) same[i] = vmovn_u32(vceqq_u32(vld1q_u32(words + 4 * i), vdupq_n_u32(wanted)));
    uint8x8_t low = vmovn_u16(vcombine_u16(same[0], same[1])), high = vmovn_u16(vcombine_u16(same[2], same[3]));
    uint8x16_t bits = own_bits(vcombine_u8(low, high));
    return vaddv_u8(vget_low_u8(bits)) | (uint32_t)vaddv_u8(vget_high_u8(bits)) << 8;
#else
    uint32_t mask = 0;
    for (int i = 0; i < 16; i++) mask |= (uint32_t)(words[i] == wanted) << i;
    return mask;
#endif
}

#endif
