enum family { GAUSSIAN, MATERN52, MATERN32, RATIONAL };

/* From a point to each of `count` centres. A stride leads from one axis to the next. */
static void squares_from(const double *point, ptrdiff_t point_stride, const double *centres, ptrdiff_t stride,
                         ptrdiff_t axes, ptrdiff_t count, double *squares)
{
#define SQUARES(vector, size, packs)                                                                  \
    for (; n + packs * size <= count; n += packs * size) {                                            \
        vector sums[packs] = {0};                                                                     \
        FOR(axis, axes) WHOLE FOR(j, packs) {                                                         \
            const vector gap = point[axis * point_stride] - ((const vector *)(centres + axis * stride + n))[j]; \
            sums[j] += gap * gap;                                                                     \
        }                                                                                             \
        WHOLE FOR(j, packs) ((vector *)(squares + n))[j] = sums[j];                                   \
    }
    ptrdiff_t n = 0;
    SQUARES(wide, WIDE, 5)
    SQUARES(wide, WIDE, 1)
    SQUARES(pack, PACKED, 1)
    for (; n < count; n++) {
        squares[n] = 0;
        FOR(axis, axes) {
            const double gap = point[axis * point_stride] - centres[axis * stride + n];
            squares[n] += gap * gap;
        }
    }
}

/* From squared distances in `steepness` to the kernel, and for slopes its profile and its derivative in them. */
UNROLLED void apply_profile(ptrdiff_t family, ptrdiff_t count, const double *scale, double *kernel, double *shape,
                            double *steepness, int has_slopes)
{
#define PROFILE(setup, value, slope)                                \
    INDEPENDENT FOR(i, count) {                                     \
        const double s = steepness[i], own = scale[i], setup;       \
        const double found = value;                                 \
        kernel[i] = own * found;                                    \
        if (has_slopes) shape[i] = found, steepness[i] = own * (slope); \
    } break
    if (family == MATERN52 || family == MATERN32) { /* In one loop, each step would wait for the one before. */
        const double order = family == MATERN52 ? 5 : 3;
        INDEPENDENT FOR(i, count) steepness[i] = sqrt(SMALLER(order * steepness[i], 40000.0));
        INDEPENDENT FOR(i, count) shape[i] = exponential(-steepness[i]);
    }
    switch (family) {
    case GAUSSIAN: PROFILE(e = exponential(LARGER(-0.5 * s, -200.0)), e, -0.5 * e);
    case MATERN52: PROFILE(e = shape[i], (1 + s * (1 + s * (1.0 / 3))) * e, (1 + s) * e * (-1 / 1.2));
    case MATERN32: PROFILE(e = shape[i], (1 + s) * e, -1.5 * e);
    default: PROFILE(e = 1 / sqrt(1 + s), e, -0.5 * e * e * e);
    }
}

static void distances(const struct task *t)
{
    const ptrdiff_t axes = t->is->first.width, count = t->is->result.width;
    memset(t->result, 0, (size_t)(t->queries * t->lanes * count) * sizeof(double));
    FOR(query, t->queries)
        squares_from(t->first + query * t->lanes * axes, 1, t->is->table, count, axes, count, t->result + query * t->lanes * count);
}

/* As `Kernel.features`, and rounded as its separate instructions would be, since the weights magnify any difference.
 * The table has the rows that are named below, and then the metric. */
static void features(const struct task *t)
{
    enum { LOWEST = -1, HIGHEST = 2 }; /* between which the envelope grows */
    const ptrdiff_t axes = t->is->first.width, width = 2 * axes + 1, rows = t->queries * t->lanes;
    const double *gains = t->is->table, *floors = gains + axes, *slopes = floors + axes, *strengths = slopes + axes;
    const double *envelope = strengths + axes, *ones = envelope + axes, *roots = ones + axes, *metric = roots + axes + 1;
    double *warped = t->work, *terms = warped + rows * axes, *sizes = terms + rows * axes;
    for (ptrdiff_t row = 0; row < rows; row += t->lanes) FOR(j, axes) {
        const double scaled = t->first[row * axes + j] * gains[j], curved = LARGER(scaled, floors[j]);
        const double beyond = scaled > floors[j] ? 0 : (scaled - curved) * slopes[j];
        const double own = warped[row * axes + j] = (log1p(curved) + beyond) / strengths[j];
        terms[row * axes + j] = (SMALLER(LARGER(own, LOWEST), HIGHEST) - 0.5) * envelope[j];
        for (ptrdiff_t at = (row + 1) * axes + j; at < (row + t->lanes) * axes; at += axes) {
            warped[at] = (scaled > floors[j] ? 1 / (1 + scaled) : slopes[j]) * gains[j] / strengths[j] * t->first[at];
            terms[at] = own > LOWEST && own < HIGHEST ? warped[at] * envelope[j] : 0;
        }
    }
    struct product places = dense(rows, axes, axes, warped, metric, t->result, 0);
    places.result_stride = width;
    multiply(places);
    multiply(dense(rows, axes, 1, terms, ones, sizes, 0));
    for (ptrdiff_t row = 0; row < rows; row += t->lanes) {
        const double size = exponential(sizes[row]);
        double *factors = t->result + row * width + axes;
        factors[0] = roots[0] * size;
        FOR(j, axes) factors[j + 1] = (2 * t->first[row * axes + j] - 1) * roots[j + 1] * size;
        for (ptrdiff_t lane = 1; lane < t->lanes; lane++) FOR(j, axes + 1) {
            const double change = j ? 2 * t->first[(row + lane) * axes + j - 1] * roots[j] * size : 0;
            factors[lane * width + j] = factors[j] * sizes[row + lane] + change;
        }
    }
}

/* The table has a row for each axis of the centres' places, and then one for each of their factors. */
static void kernel(const struct task *t)
{
    const ptrdiff_t axes = t->is->first.width, count = t->is->result.width, lanes = t->lanes;
    const double *centres = t->is->table;
    double *shape = t->work, *steepness = shape + count, *along = steepness + count;
    multiply(dense(t->queries * lanes, t->is->second.width, count, t->second, centres + axes * count, t->result, 0));
    if (lanes == 1) { /* Long loops are quicker, so a few queries go through each. */
        const ptrdiff_t few = LARGER(STRIP_WIDTH / count, 1);
        for (ptrdiff_t query = 0; query < t->queries; query += few) {
            const ptrdiff_t queries = SMALLER(few, t->queries - query);
            double *result = t->result + query * count, *squares = shape + queries * count;
            FOR(i, queries) squares_from(t->first + (query + i) * axes, 1, centres, count, axes, count, squares + i * count);
            apply_profile(t->is->sizes[0], queries * count, result, result, shape, squares, 0);
        }
    } else FOR(query, t->queries) {
        const double *place = t->first + query * lanes * axes;
        double *result = t->result + query * lanes * count;
        squares_from(place, 1, centres, count, axes, count, steepness);
        apply_profile(t->is->sizes[0], count, result, result, shape, steepness, 1);
        multiply(dense(lanes - 1, axes, count, place + axes, centres, along, 0));
        FOR(lane, lanes - 1) {
            const double own = inner_product(place, place + (lane + 1) * axes, axes), *others = along + lane * count;
            double *slopes = result + (lane + 1) * count;
            INDEPENDENT FOR(i, count) slopes[i] = slopes[i] * shape[i] + 2 * (own - others[i]) * steepness[i];
        }
    }
}
