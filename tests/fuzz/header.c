/* A fuzzing target for pyngram.h. docs/architecture.md says how to run it under libFuzzer.
   With -DMUTATIONS=N it needs no fuzzer: it damages each file that it is given N times, from a fixed seed. */
#define PYNGRAM_IMPLEMENTATION
#include "pyngram.h"

#include <stdio.h>

static size_t opened;

static void exercise(const pyngram_model *model) {
    static const char *const words[] = {"turn", "on", "the", "a", "b", "", "a-word-of-more-than-sixteen-bytes", "</s>"};
    pyngram_state state, other;
    pyngram_start(model, 1, &state);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        for (uint32_t word = 0; word < 24; word++) pyngram_advance(model, &state, word, &other);
        pyngram_advance(model, &state, pyngram_word_id(model, words[i], strlen(words[i])), &state);
    }
    for (uint32_t word = 0; word < 200; word++) pyngram_advance(model, &state, word * word % 61, &state);
    memset(&other, 0xA5, sizeof other); /* as from another model */
    pyngram_advance(model, &other, 3, &state);
    pyngram_advance(model, &state, UINT32_MAX, &state);
}

/* So that damage to the table of contents gets past its checksum. */
static void mend_checksum(uint8_t *bytes, size_t size) {
    if (size < 32 || pyng_load32(bytes + size - 16) > size - 32) return;
    uint32_t length = pyng_load32(bytes + size - 16);
    uint32_t crc = pyng_crc32(pyng_crc32(0, bytes, 16), bytes + size - 16 - length, length);
    memcpy(bytes + size - 12, &crc, 4);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *error = NULL;
    uint8_t *bytes = malloc(size + !size);
    memcpy(bytes, data, size);
    mend_checksum(bytes, size);
    pyngram_model *model = pyngram_open_bytes(bytes, size, &error);
    if (!model == !error) abort();
    if (model) exercise(model);
    opened += model != NULL;
    pyngram_close(model);
    free(bytes);
    return 0;
}

#ifdef MUTATIONS
static size_t below(size_t limit) {
    static uint64_t seed = 1;
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (size_t)(seed >> 33) % limit;
}

static void mutate(uint8_t *bytes, size_t size) {
    static const char marks[] = "0123456789\"\\u[]{},:";
    size_t contents = pyng_load32(bytes + size - 16), kind = below(4), at = below(size);
    if (kind == 0) bytes[size - 17 - below(contents)] = (uint8_t)marks[below(sizeof marks)];
    if (kind == 1) memset(bytes + at, below(2) ? 255 : 0, pyng_min(below(4096), size - at));
    for (size_t left = kind < 2 ? 0 : 1 + below(300); left > 0; left--)
        bytes[16 + below(size - contents - 32)] = (uint8_t)below(256);
}

int main(int argc, char **argv) {
    static uint8_t whole[1 << 20], damaged[1 << 20];
    for (int i = 1; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        size_t size = fread(whole, 1, sizeof whole, file);
        fclose(file);
        for (int round = 0; round < MUTATIONS; round++) {
            mutate(memcpy(damaged, whole, size), size);
            LLVMFuzzerTestOneInput(damaged, below(50) ? size : below(size));
        }
    }
    printf("%lu\n", (unsigned long)opened);
    return 0;
}
#endif
