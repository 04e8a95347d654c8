/* Unlike BLAS, these sum each result in one order, however many rows there are. Kernel weights are huge and
 * cancel, so the order shows in the eighth digit. They also read a matrix that is stored in single precision. */
#if defined(__GNUC__) && (defined(__clang__) || __GNUC__ >= 9)
#if defined(__AVX__)
#define PACKED 4
#else
#define PACKED 2
#endif
typedef double pack __attribute__((vector_size(8 * PACKED), aligned(8), may_alias));
typedef float single_pack __attribute__((vector_size(4 * PACKED), aligned(4), may_alias));
#define WIDENED(singles) __builtin_convertvector(*(const single_pack *)(singles), pack)
#define UNROLLED static inline __attribute__((always_inline))
#define WHOLE _Pragma("GCC unroll 16")
#else
#define PACKED 1
typedef double pack;
#define WIDENED(singles) ((double)*(singles))
#define UNROLLED static inline
#define WHOLE
#endif

enum {
    TILE_ROWS = 4,  /* and TILE_PACKS across: as many sums as the processor has registers for */
    TILE_PACKS = 3,
    DEPTH = 16,     /* rows of a large matrix that are read side by side; more lose the prefetcher */
    PANEL = 1 << 12 /* numbers of a matrix that stay in the nearest cache while all rows pass over them */
};

/* result (rows, width) = left (rows, inner) @ right (inner, width). A stride leads from one row to the next. */
struct product {
    ptrdiff_t rows, inner, width;
    const double *left;
    ptrdiff_t left_stride;
    const void *right;
    ptrdiff_t right_stride;
    double *result;
    ptrdiff_t result_stride;
    int adds, is_single; /* to the result; the right one's precision */
};

/* `rows` by `packs` results. */
UNROLLED void tile(int rows, int packs, int is_single, const struct product *p, ptrdiff_t column)
{
    const pack zero = {0};
    const double *left = p->left;
    const ptrdiff_t left_stride = p->left_stride, right_stride = p->right_stride, result_stride = p->result_stride;
    const char *right = (const char *)p->right + column * (is_single ? 4 : 8);
    double *result = p->result + column;
    pack sums[TILE_ROWS][2 * TILE_PACKS], read[2 * TILE_PACKS];
    WHOLE FOR(i, rows) WHOLE FOR(j, packs) sums[i][j] = p->adds ? ((pack *)(result + i * result_stride))[j] : zero;
    for (const double *end = left + p->inner; left < end; left++, right += right_stride * (is_single ? 4 : 8)) {
        WHOLE FOR(j, packs) read[j] = is_single ? WIDENED((const float *)right + j * PACKED) : ((const pack *)right)[j];
        WHOLE FOR(i, rows) WHOLE FOR(j, packs) sums[i][j] += left[i * left_stride] * read[j];
    }
    WHOLE FOR(i, rows) WHOLE FOR(j, packs) ((pack *)(result + i * result_stride))[j] = sums[i][j];
}

UNROLLED void strip(int rows, int is_single, const struct product *p)
{
    const int packs = rows > 1 ? TILE_PACKS : 2 * TILE_PACKS;
    ptrdiff_t column = 0;
    for (; column + packs * PACKED <= p->width; column += packs * PACKED) tile(rows, packs, is_single, p, column);
    for (; column + 2 * PACKED <= p->width; column += 2 * PACKED) tile(rows, 2, is_single, p, column);
    if (column < p->width) tile(rows, 1, is_single, p, column);
}

/* Its width is a whole number of packs. */
static void panel(struct product p)
{
    while (p.rows) {
        const ptrdiff_t rows = SMALLER(p.rows, TILE_ROWS);
#define STRIP(rows) case rows: if (p.is_single) strip(rows, 1, &p); else strip(rows, 0, &p); break
        switch (rows) { STRIP(1); STRIP(2); STRIP(3); STRIP(4); }
        p.rows -= rows;
        p.left += rows * p.left_stride;
        p.result += rows * p.result_stride;
    }
}

static double inner_product(const double *one, const double *other, ptrdiff_t count)
{
    pack even = {0}, odd = {0};
    double total = 0;
    ptrdiff_t k = 0;
    if (count >= 2 * PACKED) {
        for (; k + 2 * PACKED <= count; k += 2 * PACKED) {
            even += *(const pack *)(one + k) * *(const pack *)(other + k);
            odd += *(const pack *)(one + k + PACKED) * *(const pack *)(other + k + PACKED);
        }
        even += odd;
        WHOLE FOR(i, PACKED) total += ((const double *)&even)[i];
    }
    WHOLE FOR(i, 2 * PACKED - 1) if (k + i < count) total += one[k + i] * other[k + i];
    return total;
}

/* A column that fills no pack. */
static void lone_column(const struct product *p, ptrdiff_t column)
{
    enum { PIECE = 256 };
    double room[PIECE];
    for (ptrdiff_t start = 0; start < p->inner; start += PIECE) {
        const ptrdiff_t count = SMALLER(p->inner - start, PIECE), stride = p->right_stride, first = start * stride + column;
        const double *along = room;
        if (p->is_single) FOR(k, count) room[k] = ((const float *)p->right)[first + k * stride];
        else if (stride > 1) FOR(k, count) room[k] = ((const double *)p->right)[first + k * stride];
        else along = (const double *)p->right + first;
        FOR(row, p->rows) {
            double *result = p->result + row * p->result_stride + column;
            *result = (p->adds || start ? *result : 0) + inner_product(p->left + row * p->left_stride + start, along, count);
        }
    }
}

static void in_panels(struct product p, ptrdiff_t packed)
{
    const ptrdiff_t step = 2 * TILE_PACKS * PACKED;
    const int is_streamed = p.rows <= TILE_ROWS;
    const ptrdiff_t depth = is_streamed ? DEPTH : LARGER(2 * DEPTH, SMALLER(p.inner, PANEL / SMALLER(p.width, 4 * step)));
    const ptrdiff_t across = step * LARGER(1, (is_streamed ? 4 : 1) * PANEL / SMALLER(depth, p.inner) / step);
    for (ptrdiff_t column = 0; column < packed; column += across) {
        for (ptrdiff_t start = 0; start < p.inner; start += depth) {
            struct product part = p;
            part.inner = SMALLER(depth, p.inner - start);
            part.width = SMALLER(across, packed - column);
            part.left += start;
            part.right = (const char *)p.right + (start * p.right_stride + column) * (p.is_single ? 4 : 8);
            part.result += column;
            part.adds |= start > 0;
            panel(part);
        }
    }
}

static void multiply(struct product p)
{
    const ptrdiff_t packed = p.width - p.width % PACKED;
    for (ptrdiff_t column = packed; column < p.width; column++) lone_column(&p, column);
    p.width = packed;
    if (p.inner * packed > PANEL) in_panels(p, packed);
    else panel(p);
}

/* Of matrices whose rows follow one another. */
static struct product dense(ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t width, const double *left, const void *right,
                            double *result, int adds)
{
    const struct product p = {rows, inner, width, left, inner, right, width, result, width, adds, 0};
    return p;
}

static void transpose(double *to, const double *from, ptrdiff_t height, ptrdiff_t width)
{
    enum { BAND = 4 }; /* rows at a time, so that lines of the cache are used whole on both sides */
    ptrdiff_t i = 0;
    if (width == 1) copy(to, from, i = height);
    for (; i + BAND <= height; i += BAND) FOR(j, width) WHOLE FOR(k, BAND) to[j * height + i + k] = from[(i + k) * width + j];
    for (; i < height; i++) FOR(j, width) to[j * height + i] = from[i * width + j];
}

/* weights (height, width) @ right (inner, width)', as inner products of pieces that stay in the nearest cache. */
static void overlaps(const struct task *t)
{
    enum { PIECE = 1024 };
    const struct operand *second = &t->is->second;
    const ptrdiff_t count = t->is->sizes[0], height = t->is->sizes[1], inner = t->is->sizes[2], width = t->is->sizes[3];
    double room[PIECE];
    FOR(matrix, t->queries * count) {
        const ptrdiff_t right = (second->constant ? matrix % count : matrix) * inner * width;
        const double *weights = t->first + matrix * height * width;
        double *result = t->result + matrix * height * inner;
        if (height >= TILE_ROWS && !second->is_single) { /* Then it pays to transpose. */
            transpose(t->work, t->second + right, inner, width);
            multiply(dense(height, width, inner, weights, t->work, result, 0));
        } else for (ptrdiff_t start = 0; start < width; start += PIECE) FOR(k, inner) {
            const ptrdiff_t length = SMALLER(PIECE, width - start), at = right + k * width + start;
            if (second->is_single) FOR(j, length) room[j] = ((const float *)t->second)[at + j];
            FOR(i, height) result[i * inner + k] = (start ? result[i * inner + k] : 0)
                + inner_product(weights + i * width + start, second->is_single ? room : t->second + at, length);
        }
    }
}

static void product(const struct task *t)
{
    const struct operand *first = &t->is->first, *second = &t->is->second;
    const ptrdiff_t count = t->is->sizes[0], height = t->is->sizes[1], inner = t->is->sizes[2], width = t->is->sizes[3];
    struct product p = dense(height, inner, width, t->first, t->second, t->result, 0);
    p.is_single = (int)second->is_single;
    if (second->constant && count == 1) {
        p.rows *= t->queries * t->lanes;
        multiply(p);
        return;
    }
    FOR(query, t->queries) FOR(lane, t->lanes) FOR(i, count) {
        const ptrdiff_t row = query * t->lanes, at = ((second->constant ? 0 : row * count) + i) * inner * width;
        const double *left = t->first + ((first->constant ? 0 : row * count) + i) * height * inner;
        p.result = t->result + ((row + lane) * count + i) * height * width;
        p.adds = 0;
        if (!lane || !first->constant) {
            p.left = left + lane * first->width;
            p.right = (const char *)t->second + at * (p.is_single ? 4 : 8);
            multiply(p);
            p.adds = 1;
        }
        if (lane && !second->constant) {
            p.left = left;
            p.right = t->second + at + lane * second->width;
            multiply(p);
        }
    }
}
