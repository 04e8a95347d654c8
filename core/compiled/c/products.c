/* Unlike BLAS, these sum each result in one order, however many rows there are. Kernel weights are huge and
 * cancel, so the order shows in the eighth digit. They also read a matrix that is stored in single precision. */
#if defined(__GNUC__) && (defined(__clang__) || __GNUC__ >= 9)
#if defined(__AVX512F__)
#define PACKED 8
#elif defined(__AVX__)
#define PACKED 4
#else
#define PACKED 2
#endif
typedef double pack __attribute__((vector_size(8 * PACKED), aligned(8), may_alias));
typedef float single_pack __attribute__((vector_size(4 * PACKED), aligned(4), may_alias));
#define WIDENED(singles) __builtin_convertvector(*(const single_pack *)(singles), pack)
#define UNROLLED static inline __attribute__((always_inline))
#define WHOLE _Pragma("GCC unroll 8")
#else
#define PACKED 1
typedef double pack;
#define WIDENED(singles) ((double)*(singles))
#define UNROLLED static inline
#define WHOLE
#endif

enum {
    TILE_ROWS = 4,    /* and TILE_PACKS across: as many sums as the processor has registers for */
    TILE_PACKS = 3,
    DEPTH = 16,       /* rows of the matrix that are read side by side; more lose the prefetcher */
    PANEL = 1 << 14   /* results that are finished before the next, so that they stay in the cache */
};

struct matrix {
    const void *numbers;
    ptrdiff_t is_single, height, width;
};

/* `rows` by `packs` results, from the matrix's rows `start` to `stop`. */
UNROLLED void tile(int rows, int packs, int is_single, const double *left, const struct matrix *right,
                   ptrdiff_t column, ptrdiff_t start, ptrdiff_t stop, double *result, int adds)
{
    const ptrdiff_t inner = right->height, width = right->width;
    const pack zero = {0};
    pack sums[TILE_ROWS][2 * TILE_PACKS];
    WHOLE FOR(i, rows) WHOLE FOR(j, packs) sums[i][j] = adds ? *(pack *)(result + i * width + column + j * PACKED) : zero;
    for (ptrdiff_t k = start; k < stop; k++) {
        pack read[2 * TILE_PACKS];
        WHOLE FOR(j, packs) {
            const ptrdiff_t at = k * width + column + j * PACKED;
            read[j] = is_single ? WIDENED((const float *)right->numbers + at)
                                : *(const pack *)((const double *)right->numbers + at);
        }
        WHOLE FOR(i, rows) WHOLE FOR(j, packs) sums[i][j] += left[i * inner + k] * read[j];
    }
    WHOLE FOR(i, rows) WHOLE FOR(j, packs) *(pack *)(result + i * width + column + j * PACKED) = sums[i][j];
}

UNROLLED void strip(int rows, int is_single, const double *left, const struct matrix *right, ptrdiff_t column,
                    ptrdiff_t end, ptrdiff_t start, ptrdiff_t stop, double *result, int adds)
{
    const int packs = rows > 2 ? TILE_PACKS : 2 * TILE_PACKS / rows;
    for (; column + packs * PACKED <= end; column += packs * PACKED)
        tile(rows, packs, is_single, left, right, column, start, stop, result, adds);
    for (; column + 2 * PACKED <= end; column += 2 * PACKED)
        tile(rows, 2, is_single, left, right, column, start, stop, result, adds);
    if (column < end) tile(rows, 1, is_single, left, right, column, start, stop, result, adds);
}

/* The columns that fill no pack. */
static void last_columns(ptrdiff_t rows, const double *left, const struct matrix *right, double *result, int adds)
{
    enum { SUMS = 8, PIECE = 256 };
    const ptrdiff_t inner = right->height, width = right->width;
    double room[PIECE];
    for (ptrdiff_t column = width - width % PACKED; column < width; column++) {
        for (ptrdiff_t start = 0; start < inner; start += PIECE) {
            const ptrdiff_t count = SMALLER(inner - start, PIECE), first = start * width + column;
            const double *along = room;
            if (right->is_single) FOR(k, count) room[k] = ((const float *)right->numbers)[first + k * width];
            else if (width > 1) FOR(k, count) room[k] = ((const double *)right->numbers)[first + k * width];
            else along = (const double *)right->numbers + start;
            FOR(row, rows) {
                const double *own = left + row * inner + start;
                double total = adds || start ? result[row * width + column] : 0;
                ptrdiff_t k = 0;
                if (count >= SUMS * PACKED / 4) {
                    pack one = {0}, other = {0};
                    for (; k + 2 * PACKED <= count; k += 2 * PACKED) {
                        one += *(const pack *)(own + k) * *(const pack *)(along + k);
                        other += *(const pack *)(own + k + PACKED) * *(const pack *)(along + k + PACKED);
                    }
                    one += other;
                    FOR(i, PACKED) total += ((const double *)&one)[i];
                }
                for (; k < count; k++) total += own[k] * along[k];
                result[row * width + column] = total;
            }
        }
    }
}

/* result = left @ right, or that added to it. */
static void multiply(ptrdiff_t rows, const double *left, struct matrix right, double *result, int adds)
{
    const ptrdiff_t inner = right.height, width = right.width, packed = width - width % PACKED;
    const ptrdiff_t step = 2 * TILE_PACKS * PACKED, panel = step * LARGER(4, PANEL / 4 / step / SMALLER(rows, 16));
    const ptrdiff_t depth = inner * width <= PANEL / 4 ? inner : DEPTH;
    for (ptrdiff_t column = 0; column < packed; column += panel) {
        for (ptrdiff_t start = 0; start < inner; start += depth) {
            const ptrdiff_t end = SMALLER(column + panel, packed), stop = SMALLER(start + depth, inner);
            for (ptrdiff_t row = 0; row < rows; row += TILE_ROWS) {
#define STRIP(count, is_single) \
    strip(count, is_single, left + row * inner, &right, column, end, start, stop, result + row * width, adds || start)
#define ROWS(count) if (right.is_single) STRIP(count, 1); else STRIP(count, 0); break
                switch (rows - row) {
                case 1: ROWS(1);
                case 2: ROWS(2);
                case 3: ROWS(3);
                default: ROWS(TILE_ROWS);
                }
            }
        }
    }
    last_columns(rows, left, &right, result, adds);
}

static void product(const struct task *t)
{
    const struct operand *first = &t->is->first, *second = &t->is->second;
    const ptrdiff_t count = t->is->sizes[0], height = t->is->sizes[1], inner = t->is->sizes[2], width = t->is->sizes[3];
    struct matrix right = {t->second, second->is_single, inner, width};
    if (second->constant && count == 1) {
        multiply(t->queries * t->lanes * height, t->first, right, t->result, 0);
        return;
    }
    FOR(query, t->queries) FOR(lane, t->lanes) FOR(i, count) {
        const ptrdiff_t row = query * t->lanes, left_size = height * inner, right_size = inner * width;
        const double *left = t->first + ((first->constant ? 0 : row * count) + i) * left_size;
        double *result = t->result + ((row + lane) * count + i) * height * width;
        const ptrdiff_t at = ((second->constant ? 0 : row * count) + i) * right_size;
        const int left_moves = !lane || !first->constant;
        right.numbers = second->is_single ? (const void *)((const float *)(const void *)t->second + at) : t->second + at;
        if (left_moves) multiply(height, left + lane * first->width, right, result, 0);
        if (lane && !second->constant) {
            right.numbers = t->second + at + lane * second->width;
            multiply(height, left, right, result, left_moves);
        }
    }
}

static void distances(const struct task *t)
{
    const ptrdiff_t axes = t->is->first.width, count = t->is->result.width;
    const double *centres = t->is->table;
    const struct matrix matrix = {centres, 0, axes, count};
    FOR(query, t->queries) {
        const double *point = t->first + query * t->lanes * axes;
        double *squares = t->result + query * t->lanes * count;
        ptrdiff_t n = 0;
        for (; n + 4 * PACKED <= count; n += 4 * PACKED) {
            pack sums[4] = {0};
            FOR(axis, axes) WHOLE FOR(j, 4) {
                const pack gap = point[axis] - *(const pack *)(centres + axis * count + n + j * PACKED);
                sums[j] += gap * gap;
            }
            WHOLE FOR(j, 4) *(pack *)(squares + n + j * PACKED) = sums[j];
        }
        for (; n < count; n++) {
            double sum = 0;
            FOR(axis, axes) sum += (point[axis] - centres[axis * count + n]) * (point[axis] - centres[axis * count + n]);
            squares[n] = sum;
        }
        if (t->lanes > 1) multiply(t->lanes - 1, point + axes, matrix, squares + count, 0);
        for (ptrdiff_t lane = 1; lane < t->lanes; lane++) {
            double along = 0, *slopes = squares + lane * count;
            FOR(axis, axes) along += point[axis] * point[lane * axes + axis];
            FOR(i, count) slopes[i] = 2 * (along - slopes[i]);
        }
    }
}
