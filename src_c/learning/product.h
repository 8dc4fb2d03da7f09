/* A matrix product that a compiler turns into vector code. Each sum has one order, so all CPUs give the same bits. */
#ifndef PYNGRAM_PRODUCT_H
#define PYNGRAM_PRODUCT_H

#include "portable.h"

enum { TILE_ROWS = 4, TILE_COLUMNS = 16 };

typedef struct {
    const float *left, *right;
    float *out;
    size_t rows, inner, columns, row_step, inner_step; /* the steps are those of `left` */
    float least;
} Product;

/* With constant sizes, a tile's sums stay in registers. */
#define PRODUCT_TILE(height, width)                                                           \
    {                                                                                         \
        float sums[height][width] = {{0}};                                                    \
        for (size_t k = 0; k < p.inner; k++)                                                  \
            for (int i = 0; i < height; i++) {                                                \
                float factor = p.left[(row + i) * p.row_step + k * p.inner_step];             \
                KEEP_LOOP for (int j = 0; j < width; j++)                                     \
                    sums[i][j] += factor * p.right[k * p.columns + column + j];               \
            }                                                                                 \
        for (int i = 0; i < height; i++)                                                      \
            KEEP_LOOP for (int j = 0; j < width; j++)                                         \
                p.out[(row + i) * p.columns + column + j] = sums[i][j] > p.least ? sums[i][j] : p.least; \
    }

#if defined(__GNUC__) && !defined(__clang__)
#define KEEP_LOOP _Pragma("GCC unroll 4") /* unrolled whole, it would no longer be seen as a vector */
#else
#define KEEP_LOOP
#endif

WIDE static void multiply(Product p) {
    size_t row = 0, column;
    for (; row + TILE_ROWS <= p.rows; row += TILE_ROWS) {
        for (column = 0; column + TILE_COLUMNS <= p.columns; column += TILE_COLUMNS) PRODUCT_TILE(TILE_ROWS, TILE_COLUMNS)
        for (; column < p.columns; column++) PRODUCT_TILE(TILE_ROWS, 1)
    }
    for (; row < p.rows; row++) {
        for (column = 0; column + TILE_COLUMNS <= p.columns; column += TILE_COLUMNS) PRODUCT_TILE(1, TILE_COLUMNS)
        for (; column < p.columns; column++) PRODUCT_TILE(1, 1)
    }
}

#endif
