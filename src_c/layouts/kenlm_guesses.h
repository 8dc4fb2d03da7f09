/* The inner loop of recovering bigrams: a test on the keys' low 32 bits, which vectorises. */
#ifndef PYNGRAM_KENLM_GUESSES_H
#define PYNGRAM_KENLM_GUESSES_H

#include "portable.h"

#define GUESSES 128

/* The least word id that one of the guesses leaves in the key. Each guess comes as its part of a key. */
static WIDE uint32_t least_remainder(uint32_t key, const uint32_t *guesses, uint32_t inverse) {
    uint32_t least = UINT32_MAX;
    for (int i = 0; i < GUESSES; i++) {
        uint32_t remainder = (key ^ guesses[i]) * inverse;
        least = remainder < least ? remainder : least;
    }
    return least;
}

#endif
