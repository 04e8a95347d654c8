enum {
    STRIP_WIDTH = 512, /* numbers that pass through a chain at a time, as in tape.py */
    CHAIN_WIDTH = 256, /* the least width of a chain's instructions, likewise */
    CHUNK = 256        /* numbers whose derivatives are found at a time */
};

/* To within rounding, and free of branches, so that a compiler can take several at once. */
static inline double exponential(double x)
{
    const double whole = 6755399441055744.0; /* adding 1.5 * 2^52 rounds, and leaves the integer in the low bits */
    double limited = SMALLER(LARGER(x, -708.0), 709.0), shifted = limited * 1.4426950408889634 + whole, scale;
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
#ifdef GHMAPS_STRICT_MATH
    double turns = shifted - whole; /* This is quicker, but -ffast-math would cancel the two `whole`s. */
#else
    double turns = (int32_t)bits;
#endif
    double r = limited - turns * 6.93147180369123816490e-1 - turns * 1.90821492927058770002e-10;
    double r2 = r * r, r4 = r2 * r2;
    double low = 1.0 / 2 + r * (1.0 / 6) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = 1.0 / 720 + r * (1.0 / 5040) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = 1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
    bits = (bits + 1023) << 52;
    memcpy(&scale, &bits, sizeof scale);
    return scale * (1 + (r + r2 * (low + r4 * (middle + r4 * high))));
}

#define LIMITED(x, limit) SMALLER(LARGER(x, -(limit)), limit)

/* The square of the size by which a FADE goes, in midpoints. */
static inline double fade_square(double faint, double strong, double midpoint, double inverse)
{
    const double size = LARGER(fabs(faint), fabs(strong) - midpoint) * inverse, limited = SMALLER(size, 1e150);
    return limited * limited;
}

#define ALONG(first, second, statement) \
    INDEPENDENT FOR(i, count) { const double a = first, b = second; statement; }
#define EACH(statement)                                                   \
    if (x_steps && y_steps) ALONG(x[i], y[i], statement)                  \
    else if (x_steps) { const double y0 = *y; ALONG(x[i], y0, statement) } \
    else { const double x0 = *x; ALONG(x0, y[i], statement) }             \
    break

/* One that does not step has a single value. The result may be where x or y is. */
static void values_of(const struct instruction *is, ptrdiff_t count, const double *x, int x_steps, const double *y,
                      int y_steps, double *z)
{
    const double *table = is->table, p = table ? table[0] : 0, q = table ? table[1] : 0;
    switch (is->kind) {
    case ADD: EACH(z[i] = a + b);
    case SUBTRACT: EACH(z[i] = a - b);
    case MULTIPLY: EACH(z[i] = a * b);
    case DIVIDE: EACH(z[i] = a / b);
    case MAXIMUM: EACH(z[i] = LARGER(a, b));
    case MINIMUM: EACH(z[i] = SMALLER(a, b));
    case GREATER: EACH(z[i] = a > b ? 1.0 : 0.0);
    case POWER: EACH(z[i] = pow(a, b));
    case KEEP: EACH(z[i] = a != 0 ? b : 0.0);
    case FADE: EACH(const double square = fade_square(a, b, p, q); z[i] = a + square / (1 + square) * (b - a));
    case EXP: INDEPENDENT FOR(i, count) z[i] = exponential(x[i]); break;
    case SCALED_SINH:
        INDEPENDENT FOR(i, count) { const double e = exponential(LIMITED(x[i], q)); z[i] = 0.5 * p * (e - 1 / e); }
        break;
    case SCALED_EXPIT: INDEPENDENT FOR(i, count) z[i] = p / (1 + exponential(-x[i])) + q; break;
    case LOG: FOR(i, count) z[i] = log(x[i]); break;
    case LOG1P: FOR(i, count) z[i] = log1p(x[i]); break;
    case TANH: FOR(i, count) z[i] = tanh(x[i]); break;
    case SIN: FOR(i, count) z[i] = sin(x[i]); break;
    case RINT: FOR(i, count) z[i] = rint(x[i]); break;
    default: INDEPENDENT FOR(i, count) z[i] = sqrt(x[i]);
    }
}

/* The derivatives of z in x and in y. At a tie, the second counts, as it is the bound. */
static void partials_of(const struct instruction *is, ptrdiff_t count, const double *x, const double *y, const double *z,
                        double *by_x, double *by_y)
{
    const double *table = is->table, p = table ? table[0] : 0, q = table ? table[1] : 0;
#define PARTIALS(first, second) INDEPENDENT FOR(i, count) { by_x[i] = first; by_y[i] = second; } break
    switch (is->kind) {
    case ADD: PARTIALS(1, 1);
    case SUBTRACT: PARTIALS(1, -1);
    case MULTIPLY: PARTIALS(y[i], x[i]);
    case DIVIDE: PARTIALS(1 / y[i], -z[i] * by_x[i]);
    case MAXIMUM: PARTIALS(x[i] > y[i] ? 1.0 : 0.0, 1 - by_x[i]);
    case MINIMUM: PARTIALS(x[i] < y[i] ? 1.0 : 0.0, 1 - by_x[i]);
    case GREATER: case RINT: PARTIALS(0, 0);
    case POWER: PARTIALS(y[i] != 0 ? y[i] * pow(x[i], y[i] - 1) : 0.0, x[i] > 0 ? z[i] * log(x[i]) : 0.0);
    case KEEP: PARTIALS(0, x[i] != 0 ? 1.0 : 0.0);
    case FADE:
        INDEPENDENT FOR(i, count) {
            const double a = x[i], b = y[i], size = LARGER(fabs(a), fabs(b) - p) * q;
            const double square = fade_square(a, b, p, q), rest = 1 / (1 + square);
            const double by_size = 2 * (SMALLER(size, 1e150) * rest) * rest * ((b - a) * q);
            const double through_faint = fabs(a) > fabs(b) - p ? by_size : 0.0;
            by_x[i] = rest + (a > 0 ? 1.0 : -1.0) * through_faint;
            by_y[i] = square * rest + (b > 0 ? 1.0 : -1.0) * (by_size - through_faint);
        }
        break;
    case SCALED_SINH: /* cosh = |sinh| + exp(-|x|), where the root of 1 + sinh squared could overflow */
        PARTIALS(fabs(x[i]) < q ? fabs(z[i]) + p * exponential(-fabs(x[i])) : 0.0, 0);
    case SCALED_EXPIT:
        INDEPENDENT FOR(i, count) by_x[i] = exponential(-fabs(x[i]));
        PARTIALS(p * by_x[i] / ((1 + by_x[i]) * (1 + by_x[i])), 0);
    case EXP: PARTIALS(z[i], 0);
    case LOG: PARTIALS(1 / x[i], 0);
    case LOG1P: PARTIALS(1 / (1 + x[i]), 0);
    case TANH: PARTIALS(1 - z[i] * z[i], 0);
    case SIN: PARTIALS(cos(x[i]), 0);
    default: PARTIALS(z[i] > 0 ? 0.5 / z[i] : 0.0, 0);
    }
}

/* Some neighbouring numbers of an operand, for one query. */
struct piece {
    const double *numbers;
    ptrdiff_t stride; /* from lane to lane; 0 if it has no derivatives */
    int steps;        /* or else it is one number */
};

static const double *spread(struct piece piece, ptrdiff_t lane, ptrdiff_t count, double *room)
{
    const double *numbers = piece.numbers + lane * piece.stride, only = *numbers;
    if (piece.steps) return numbers;
    FOR(i, count) room[i] = only;
    return room;
}

/* For up to a CHUNK. */
static void with_derivatives(const struct instruction *is, ptrdiff_t count, ptrdiff_t lanes, struct piece x,
                             struct piece y, double *result, ptrdiff_t stride)
{
    const ptrdiff_t kind = is->kind;
    double x_room[CHUNK] ALIGNED, y_room[CHUNK] ALIGNED, z[CHUNK] ALIGNED, by_x[CHUNK] ALIGNED, by_y[CHUNK] ALIGNED;
    if (kind <= SUBTRACT ? x.stride && y.stride : kind == MULTIPLY && !x.stride != !y.stride) { /* It is linear. */
        FOR(lane, lanes)
            values_of(is, count, x.numbers + lane * x.stride, x.steps, y.numbers + lane * y.stride, y.steps, result + lane * stride);
        return;
    }
    const double *a = spread(x, 0, count, x_room), *b = kind < EXP ? spread(y, 0, count, y_room) : a;
    values_of(is, count, a, 1, b, 1, z);
    partials_of(is, count, a, b, z, by_x, by_y);
    copy(result, z, count);
    for (ptrdiff_t lane = 1; lane < lanes; lane++) {
        double *to = result + lane * stride;
        if (x.stride) a = spread(x, lane, count, x_room);
        if (y.stride) b = spread(y, lane, count, y_room);
        if (!y.stride && (kind == KEEP || !x.stride)) FOR(i, count) to[i] = 0;
        else if (kind == KEEP) INDEPENDENT FOR(i, count) to[i] = by_y[i] != 0 ? b[i] : 0.0;
        else if (!y.stride) INDEPENDENT FOR(i, count) to[i] = by_x[i] * a[i];
        else if (!x.stride) INDEPENDENT FOR(i, count) to[i] = by_y[i] * b[i];
        else INDEPENDENT FOR(i, count) to[i] = by_x[i] * a[i] + by_y[i] * b[i];
    }
}

UNROLLED struct piece piece_of(const struct frame *f, const struct operand *operand, ptrdiff_t width, ptrdiff_t query,
                               ptrdiff_t start, ptrdiff_t step)
{
    struct piece piece = {0, operand->constant ? 0 : operand->width, operand->width == width};
    if (operand->offset <= FIRST_STRIP) {
        piece.numbers = f->work + (FIRST_STRIP - operand->offset) * f->lanes * step;
        piece.stride = step;
    } else {
        piece.numbers = numbers_of(f, operand) + query * f->lanes * piece.stride + (piece.steps ? start : 0);
    }
    return piece;
}

/* Instructions of one width, strip by strip, so that what passes between them stays in the nearest cache. */
static void chain(const struct frame *f, const struct instruction *begin, const struct instruction *end)
{
    const ptrdiff_t width = begin->result.width, step = f->lanes > 1 ? CHUNK : STRIP_WIDTH;
    FOR(query, f->queries) for (ptrdiff_t start = 0; start < width; start += step) {
        const ptrdiff_t count = SMALLER(step, width - start);
        for (const struct instruction *is = begin; is < end; is++) {
            const struct piece x = piece_of(f, &is->first, width, query, start, step);
            const struct piece y = piece_of(f, &is->second, width, query, start, step);
            const struct piece z = piece_of(f, &is->result, width, query, start, step);
            if (f->lanes > 1) with_derivatives(is, count, f->lanes, x, y, (double *)z.numbers, z.stride);
            else values_of(is, count, x.numbers, x.steps, y.numbers, y.steps, (double *)z.numbers);
        }
    }
}

/* An operand's numbers for several queries as one row, which is written out in `room` unless they lie so. */
static const double *in_a_row(const struct operand *operand, const double *numbers, ptrdiff_t width, ptrdiff_t query,
                              ptrdiff_t queries, double *room)
{
    if (!operand->width || (operand->constant && operand->width == 1)) return numbers;
    if (!operand->constant && operand->width == width) return numbers + query * width;
    if (!operand->constant) FOR(row, queries) FOR(i, width) room[row * width + i] = numbers[query + row];
    else if (!query) FOR(i, width) FOR(row, queries) room[row * width + i] = numbers[i];
    return room;
}

/* One instruction that is too narrow for a chain. */
static void elementwise(const struct frame *f, const struct task *t)
{
    enum { SHORT_ROW = 16 };
    const struct operand *first = &t->is->first, *second = &t->is->second;
    const ptrdiff_t width = t->is->result.width;
    const ptrdiff_t x_stride = first->constant ? 0 : first->width, y_stride = second->constant ? 0 : second->width;
    double x_room[CHUNK] ALIGNED, y_room[CHUNK] ALIGNED;
    if (t->lanes > 1) {
        chain(f, t->is, t->is + 1);
    } else if (t->queries > 1 && width <= SHORT_ROW && (x_stride || y_stride)) {
        for (ptrdiff_t query = 0; query < t->queries; query += CHUNK / width) {
            const ptrdiff_t queries = SMALLER(CHUNK / width, t->queries - query);
            values_of(t->is, queries * width, in_a_row(first, t->first, width, query, queries, x_room), x_stride || first->width > 1,
                      in_a_row(second, t->second, width, query, queries, y_room), y_stride || second->width > 1,
                      t->result + query * width);
        }
    } else FOR(query, t->queries) {
        values_of(t->is, width, t->first + query * x_stride, first->width == width, t->second + query * y_stride,
                  second->width == width, t->result + query * width);
    }
}
