/* Prints the log10 probability of each line of standard input, as `lm.score(line)` gives it.
 *
 *     cc -O2 -I"$(python -c 'import pyngram; print(pyngram.get_include())')" score.c -o score
 *     echo "turn on the light" | ./score lm.bin
 */
#define PYNGRAM_IMPLEMENTATION
#include "pyngram.h"

#include <stdio.h>
#include <string.h>

static const char BLANKS[] = " \t\r\n\f\v";

static double score(const pyngram_model *model, const char *line) {
    pyngram_state state;
    double total = 0;
    pyngram_start(model, 1, &state);
    for (line += strspn(line, BLANKS); *line; line += strspn(line, BLANKS)) {
        size_t size = strcspn(line, BLANKS);
        total += pyngram_advance(model, &state, pyngram_word_id(model, line, size), &state);
        line += size;
    }
    return total + pyngram_advance(model, &state, pyngram_word_id(model, "</s>", 4), &state);
}

int main(int argc, char **argv) {
    static char line[1 << 16];
    const char *error;
    if (argc != 2) {
        fprintf(stderr, "usage: score MODEL < TEXT\n");
        return 2;
    }
    pyngram_model *model = pyngram_open(argv[1], &error);
    if (!model) {
        fprintf(stderr, "%s: %s\n", argv[1], error);
        return 1;
    }
    int fits = 1;
    while (fits && fgets(line, sizeof line, stdin)) {
        fits = strchr(line, '\n') || feof(stdin);
        if (fits) printf("%.17g\n", score(model, line));
        else fprintf(stderr, "a line is longer than this example's buffer\n");
    }
    pyngram_close(model);
    return !fits;
}
