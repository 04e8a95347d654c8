#include <stdlib.h>

/* A batch goes through a program in two stages, as tape.py explains. */
struct stages {
    const struct program *program;
    ptrdiff_t length, own, work; /* of the early stage */
    ptrdiff_t late_work, few;    /* queries that go through the late stage at once */
    struct operand aside;        /* a second result */
};

static ptrdiff_t whole_lines(ptrdiff_t numbers) { return (numbers + 7) / 8 * 8; }

/* The entry for Python. It returns 1 if memory ran out. */
int ghmaps_run(const struct stages *stages, ptrdiff_t queries, ptrdiff_t lanes, const double *first,
               const double *second, double *result, double *aside)
{
    const struct program *program = stages->program;
    const struct instruction *middle = program->instructions + stages->length;
    const ptrdiff_t together = SMALLER(queries, LARGER(program->together / lanes, 1));
    const ptrdiff_t few = SMALLER(together, LARGER(stages->few / lanes, 1));
    const ptrdiff_t early = whole_lines(together * lanes * stages->own);
    const ptrdiff_t late = whole_lines(few * lanes * (program->own - stages->own));
    const ptrdiff_t work = lanes * LARGER(together * stages->work, few * stages->late_work);
    void *memory = malloc((size_t)(early + late + work + 8) * sizeof(double));
    if (!memory) return 1;
    double *scratch = (double *)(((uintptr_t)memory + 63) / 64 * 64); /* on a line of the cache */
    for (ptrdiff_t start = 0; start < queries; start += together) {
        const ptrdiff_t count = SMALLER(together, queries - start);
        struct frame f = {
            count, lanes, 0, 0, 0, scratch + early, scratch + early + late, stages->own, count * lanes, 0, scratch,
        };
        for (ptrdiff_t done = 0; done < count; done += few) {
            const ptrdiff_t row = (start + done) * lanes;
            f.first = first + row * program->first_width;
            f.second = second ? second + row * program->second_width : first;
            f.result = result + row * program->width;
            if (!done) execute(&f, program->instructions, middle);
            f.queries = SMALLER(few, count - done);
            f.skipped = done * lanes;
            execute(&f, middle, program->instructions + program->length);
            if (aside) copy(aside + row * stages->aside.width, numbers_of(&f, &stages->aside), f.queries * lanes * stages->aside.width);
        }
    }
    free(memory);
    return 0;
}
