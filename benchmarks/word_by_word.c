/* word_by_word MODEL TEXT: the CPU nanoseconds that pyngram_advance takes a word, and the text's log10 probability.
   As in KenLM's benchmark program, the words are turned into ids first, and the model's pages are already mapped. */
#define PYNGRAM_IMPLEMENTATION
#include "pyngram.h"

#include <stdio.h>
#include <time.h>

static size_t read_ids(const pyngram_model *model, FILE *text, uint32_t *ids) {
    static char line[1 << 20];
    size_t count = 0;
    while (fgets(line, sizeof line, text)) {
        for (char *word = strtok(line, " \n"); word; word = strtok(NULL, " \n"))
            ids[count++] = pyngram_word_id(model, word, strlen(word));
        ids[count++] = pyngram_word_id(model, "</s>", 4);
    }
    return count;
}

static double score(const pyngram_model *model, const uint32_t *ids, size_t count) {
    uint32_t end = pyngram_word_id(model, "</s>", 4);
    pyngram_state start, states[2];
    const pyngram_state *before = &start;
    double total = 0;
    pyngram_start(model, 1, &start);
    for (size_t i = 0; i < count; i++) {
        total += pyngram_advance(model, before, ids[i], &states[i & 1]);
        before = ids[i] == end ? &start : &states[i & 1];
    }
    return total;
}

int main(int argc, char **argv) {
    pyngram_model *model = argc == 3 ? pyngram_open(argv[1], NULL) : NULL;
    FILE *text = model ? fopen(argv[2], "rb") : NULL;
    if (!text || fseek(text, 0, SEEK_END) != 0) return 1;
    uint32_t *ids = malloc(((size_t)ftell(text) + 1) * sizeof *ids);
    if (!ids) return 1;
    rewind(text);
    size_t count = read_ids(model, text, ids);
    for (size_t at = 0; at < model->mapping_size; at += 4096) (void)((volatile char *)model->mapping)[at];
    clock_t start = clock();
    double total = score(model, ids, count);
    printf("%.2f %.4f\n", 1e9 * (double)(clock() - start) / CLOCKS_PER_SEC / (double)count, total);
    return 0;
}
