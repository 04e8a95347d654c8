#include <stdlib.h>

/* The entry for Python. It returns 1 if memory ran out. */
int ghmaps_run(const struct program *program, ptrdiff_t queries, ptrdiff_t lanes, const double *first,
               const double *second, double *result)
{
    const ptrdiff_t together = SMALLER(queries, LARGER(program->together / lanes, 1));
    double *scratch = malloc((size_t)(together * lanes * program->scratch + 1) * sizeof(double));
    if (!scratch) return 1;
    for (ptrdiff_t start = 0; start < queries; start += together) {
        const ptrdiff_t row = start * lanes;
        run(program, SMALLER(together, queries - start), lanes, first + row * program->first_width,
            second ? second + row * program->second_width : first, result + row * program->width, scratch);
    }
    free(scratch);
    return 0;
}
