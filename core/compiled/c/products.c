/* Unlike BLAS, these sum each result in one order, however many rows there are. Kernel weights are huge and
 * cancel, so the order shows in the eighth digit. They also read a matrix that is stored in single precision. */
enum {
    TILE_ROWS = WIDE == 8 ? 6 : 4, /* and TILE_PACKS across: as many sums as the processor has registers for */
    TILE_PACKS = WIDE == 8 ? 4 : 3,
    TILE_WIDTH = TILE_PACKS * WIDE,
    DEPTH = 8,      /* rows of a large matrix that are read side by side; more lose the prefetcher */
    PANEL = 1 << 12, /* numbers of a matrix that stay in the nearest cache while all rows pass over them, */
    CACHED = 1 << 15 /* and in the second, from which they are read where they lie */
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

/* `rows` by `packs` results, in vectors of this type and size. */
#define DEFINE_TILE(name, vector, size)                                                                            \
    UNROLLED void name(int rows, int packs, int is_single, const struct product *p, ptrdiff_t column)              \
    {                                                                                                              \
        const vector zero = {0};                                                                                   \
        const double *left = p->left;                                                                              \
        const ptrdiff_t left_stride = p->left_stride, stride = p->result_stride, bytes = is_single ? 4 : 8;        \
        const char *right = (const char *)p->right + column * bytes;                                               \
        double *result = p->result + column;                                                                       \
        vector sums[TILE_ROWS][2 * TILE_PACKS], read[2 * TILE_PACKS] = {0};                                        \
        WHOLE FOR(i, rows) WHOLE FOR(j, packs) sums[i][j] = p->adds ? ((vector *)(result + i * stride))[j] : zero; \
        for (const double *end = left + p->inner; left < end; left++, right += p->right_stride * bytes) {          \
            WHOLE FOR(j, packs) {                                                                                  \
                if (is_single) WHOLE FOR(k, size) ITEM(read[j], k) = ((const float *)right)[j * size + k];         \
                else read[j] = ((const vector *)right)[j];                                                         \
            }                                                                                                      \
            WHOLE FOR(i, rows) WHOLE FOR(j, packs) sums[i][j] += left[i * left_stride] * read[j];                  \
        }                                                                                                          \
        WHOLE FOR(i, rows) WHOLE FOR(j, packs) ((vector *)(result + i * stride))[j] = sums[i][j];                  \
    }
DEFINE_TILE(wide_tile, wide, WIDE)
DEFINE_TILE(narrow_tile, pack, PACKED)

UNROLLED void strip(int rows, int is_single, const struct product *p)
{
    ptrdiff_t column = 0;
#define TILES(packs) for (; column + (packs) * WIDE <= p->width; column += (packs) * WIDE) wide_tile(rows, packs, is_single, p, column)
    if (rows == 1) TILES(2 * TILE_PACKS);
    TILES(TILE_PACKS);
    TILES(2);
    TILES(1);
    if (WIDE > PACKED && column < p->width) narrow_tile(rows, 1, is_single, p, column);
}

/* Its width is a whole number of packs. */
static void panel(struct product p)
{
    while (p.rows) {
        const ptrdiff_t rows = SMALLER(p.rows, TILE_ROWS);
#define STRIP(rows) case rows: if (p.is_single) strip(rows, 1, &p); else strip(rows, 0, &p); break
        switch (rows) {
            STRIP(1); STRIP(2); STRIP(3); STRIP(4);
#if WIDE == 8
            STRIP(5); STRIP(6);
#endif
        }
        p.rows -= rows;
        p.left += rows * p.left_stride;
        p.result += rows * p.result_stride;
    }
}

UNROLLED double inner_product(const double *one, const double *other, ptrdiff_t count)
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

/* What a block of the right matrix, from this row and column on, adds to the result. */
static struct product block_of(struct product p, ptrdiff_t start, ptrdiff_t depth, ptrdiff_t column, ptrdiff_t across)
{
    p.inner = SMALLER(depth, p.inner - start);
    p.width = SMALLER(across, p.width - column);
    p.left += start;
    p.right = (const char *)p.right + (start * p.right_stride + column) * (p.is_single ? 4 : 8);
    p.result += column;
    p.adds |= start > 0;
    return p;
}

/* For few rows, which wait for the memory. */
static void streamed(struct product p)
{
    const ptrdiff_t across = PANEL / 2 / p.rows / (2 * TILE_WIDTH) * (2 * TILE_WIDTH);
    for (ptrdiff_t column = 0; column < p.width; column += across)
        for (ptrdiff_t start = 0; start < p.inner; start += DEPTH) panel(block_of(p, start, DEPTH, column, across));
}

/* For many rows, each block is first copied together. Where it lies, its rows may push each other out of the cache. */
OWN_FRAME void in_blocks(struct product p)
{
    enum { ROOM = 2 * PANEL, DEEPEST = ROOM / TILE_WIDTH, LINE = 64 };
    const ptrdiff_t blocks = (p.inner + DEEPEST - 1) / DEEPEST, depth = (p.inner + blocks - 1) / blocks;
    const ptrdiff_t across = ROOM / depth / TILE_WIDTH * TILE_WIDTH, bytes = p.is_single ? 4 : 8;
    double room[ROOM] ALIGNED;
    for (ptrdiff_t column = 0; column < p.width; column += across) for (ptrdiff_t start = 0; start < p.inner; start += depth) {
        struct product part = block_of(p, start, depth, column, across);
        const char *right = part.right;
        const ptrdiff_t next = SMALLER(across, p.width - column - part.width) * bytes;
        const ptrdiff_t ahead = (part.inner * TILE_ROWS + p.rows - 1) / p.rows; /* rows fetched with each strip */
        FOR(k, part.inner) {
            const char *row = right + k * p.right_stride * bytes;
            if (p.is_single) INDEPENDENT FOR(j, part.width) room[k * across + j] = ((const float *)row)[j];
            else FOR(j, part.width / PACKED) ((pack *)(room + k * across))[j] = ((const pack *)row)[j];
        }
        part.right = room, part.right_stride = across, part.is_single = 0;
        for (ptrdiff_t top = 0, k = 0; top < p.rows; top += TILE_ROWS) {
            for (const ptrdiff_t end = SMALLER(k + ahead, part.inner); k < end; k++)
                for (ptrdiff_t at = 0; at < next; at += LINE) PREFETCH(right + (k * p.right_stride + across) * bytes + at);
            struct product some = part;
            some.rows = SMALLER(TILE_ROWS, p.rows - top);
            some.left += top * p.left_stride;
            some.result += top * p.result_stride;
            panel(some);
        }
    }
}

static void multiply(struct product p)
{
    const ptrdiff_t packed = p.width - p.width % PACKED;
    for (ptrdiff_t column = packed; column < p.width; column++) lone_column(&p, column);
    p.width = packed;
    if (p.inner * packed <= CACHED || !p.rows) panel(p);
    else if (p.rows <= 2 * TILE_ROWS) streamed(p);
    else in_blocks(p);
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
    enum { BAND = 8 }; /* rows at a time, so that lines of the cache are used whole on both sides */
    ptrdiff_t i = 0;
    if (width == 1) copy(to, from, i = height);
    for (; i + BAND <= height; i += BAND) FOR(j, width) WHOLE FOR(k, BAND) to[j * height + i + k] = from[(i + k) * width + j];
    for (; i < height; i++) FOR(j, width) to[j * height + i] = from[i * width + j];
}

/* weights (height, width) @ right (inner, width)', as inner products of pieces that stay in the nearest cache. */
static void overlaps(const struct task *t)
{
    enum { PIECE = 1024, MANY_ROWS = 4 };
    const struct operand *second = &t->is->second;
    const ptrdiff_t count = t->is->sizes[0], height = t->is->sizes[1], inner = t->is->sizes[2], width = t->is->sizes[3];
    double room[PIECE];
    FOR(matrix, t->queries * count) {
        const ptrdiff_t right = (second->constant ? matrix % count : matrix) * inner * width;
        const double *weights = t->first + matrix * height * width;
        double *result = t->result + matrix * height * inner;
        if (height >= MANY_ROWS && !second->is_single) { /* Then it pays to transpose. */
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
