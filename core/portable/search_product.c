/* The peak of a product of two matrices, by branch and bound. Neither is known beforehand, so each call bounds
 * blocks of columns anew. The search takes `sign` -1 for the lowest cell, and works in the room after its result. */
#include <float.h>

enum { BLOCK = 16 };

/* The highest of `best` and one row's cells in a block of columns. */
static inline double highest_in_block(const double *row, const double *right, ptrdiff_t inner, ptrdiff_t width, int sign,
                                      double best)
{
    double sums[BLOCK] = {0};
    FOR(k, inner) WHOLE FOR(j, BLOCK) sums[j] += row[k] * right[k * width + j];
    FOR(j, BLOCK) best = LARGER(sign * sums[j], best);
    return best;
}

/* Of left (height, inner) @ right (inner, width), which follow one another. The last block may overlap. */
static inline void search_product(const double *left, double *result, ptrdiff_t height, ptrdiff_t inner, ptrdiff_t width,
                                  int sign)
{
#define COLUMNS(block) (right + SMALLER((block) * BLOCK, width - BLOCK))
    const ptrdiff_t blocks = (width + BLOCK - 1) / BLOCK;
    const double *right = left + height * inner;
    double *middles = result + 1, *reaches = middles + blocks * inner, *bounds = reaches + blocks * inner;
    double best, total = 0;
    ptrdiff_t first = 0;
    FOR(block, blocks) FOR(k, inner) {
        const double *values = COLUMNS(block) + k * width;
        double low = *values, high = low, sum = 0;
        WHOLE FOR(j, BLOCK) low = SMALLER(low, values[j]), high = LARGER(high, values[j]), sum += values[j];
        middles[block * inner + k] = sign * (low + high) / 2;
        reaches[block * inner + k] = (high - low) / 2;
        total += sum;
    }
    FOR(i, height) FOR(block, blocks) {
        const double *row = left + i * inner;
        double bound = 0;
        FOR(k, inner) bound += row[k] * middles[block * inner + k] + fabs(row[k]) * reaches[block * inner + k];
        total += bounds[i * blocks + block] = bound;
        if (bound > bounds[first]) first = i * blocks + block;
    }
    best = highest_in_block(left + first / blocks * inner, COLUMNS(first % blocks), inner, width, sign, -DBL_MAX);
    FOR(i, height) FOR(block, blocks)
        if (bounds[i * blocks + block] > best) best = highest_in_block(left + i * inner, COLUMNS(block), inner, width, sign, best);
    *result = isfinite(total) ? sign * best : NAN;
}
