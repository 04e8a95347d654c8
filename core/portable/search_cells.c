/* Peaks by branch and bound. A cell is a weighted sum of some coefficients. If each weight of a block of cells
 * is within a reach of a middle, no cell exceeds  sum(coefficient * middle + |coefficient| * reach),  for any
 * coefficients at all. So a block whose bound is no higher than a cell that is already known can be passed over.
 * The search takes `sign` -1 for the lowest cell, and works in the room after its result. */
#include <float.h>

enum { FAN = 8, MOST_LEVELS = 12 };

struct tree {
    const void *table;
    int is_single, are_squared, sign;
    ptrdiff_t count, terms;        /* coefficients, and sums of them in a cell */
    ptrdiff_t starts[MOST_LEVELS]; /* of each level in the table; the cells come first */
    ptrdiff_t items[MOST_LEVELS];
    const double *coefficients, *magnitudes;
};

static inline void weigh(const struct tree *tree, ptrdiff_t start, const double *coefficients, double *found)
{
    double sums[FAN] = {0};
#define WEIGH(type) \
    FOR(k, tree->count) WHOLE FOR(j, FAN) sums[j] += coefficients[k] * ((const type *)tree->table)[start + k * FAN + j]
    if (tree->is_single) WEIGH(float);
    else WEIGH(double);
    FOR(j, FAN) found[j] = sums[j];
}

/* The highest of `best` and the cells under a group, all times the sign. */
static inline double highest_under(const struct tree *tree, ptrdiff_t level, ptrdiff_t group, double best)
{
    const ptrdiff_t size = tree->count * FAN, start = tree->starts[level] + group * (level ? 2 : 1) * tree->terms * size;
    const ptrdiff_t children = SMALLER(FAN, tree->items[level] - group * FAN);
    double bounds[FAN] = {0}, middles[FAN], reaches[FAN] = {0};
    FOR(term, tree->terms) {
        weigh(tree, start + term * size, tree->coefficients, middles);
        if (level) weigh(tree, start + (tree->terms + term) * size, tree->magnitudes, reaches);
        FOR(j, FAN) {
            const double length = LARGER(fabs(middles[j]) + tree->sign * reaches[j], 0.0);
            bounds[j] += tree->are_squared ? tree->sign * length * length : tree->sign * middles[j] + reaches[j];
        }
    }
    for (;;) { /* The most promising first, so that `best` soon rules out the others. */
        ptrdiff_t next = 0;
        FOR(j, children) next = bounds[j] > bounds[next] ? j : next;
        if (!(bounds[next] > best)) return best;
        if (!level) return bounds[next];
        best = highest_under(tree, level - 1, group * FAN + next, best);
        bounds[next] = -DBL_MAX;
    }
}

static inline void search_cells(const double *coefficients, double *result, const void *table, ptrdiff_t cells,
                                ptrdiff_t count, ptrdiff_t terms, int are_squared, int sign, int is_single)
{
    struct tree tree = {table, is_single, are_squared, sign, count, terms, {0}, {cells}, coefficients, result + 1};
    ptrdiff_t top = 0;
    double total = 0;
    for (; tree.items[top] > FAN; top++) {
        tree.items[top + 1] = (tree.items[top] + FAN - 1) / FAN;
        tree.starts[top + 1] = tree.starts[top] + tree.items[top + 1] * (top ? 2 : 1) * terms * count * FAN;
    }
    FOR(k, count) total += result[1 + k] = fabs(coefficients[k]);
    *result = isfinite(total) ? sign * highest_under(&tree, top, 0, -DBL_MAX) : NAN;
}
