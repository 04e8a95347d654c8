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

/* From squared distances in `steepness` to the kernel, its profile, and its derivative in them. */
static void apply_profile(ptrdiff_t family, ptrdiff_t count, const double *scale, double *kernel, double *shape,
                          double *steepness)
{
#define PROFILE(setup, value, slope)                                \
    INDEPENDENT FOR(i, count) {                                     \
        const double s = steepness[i], own = scale[i], setup;       \
        kernel[i] = own * (shape[i] = value);                       \
        steepness[i] = own * (slope);                               \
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

/* The table has a row for each axis of the centres' places, and then one for each of their factors. */
static void kernel(const struct task *t)
{
    const ptrdiff_t axes = t->is->first.width, count = t->is->result.width, lanes = t->lanes;
    const double *centres = t->is->table;
    double *shape = t->work, *steepness = shape + count, *along = steepness + count;
    multiply(dense(t->queries * lanes, t->is->second.width, count, t->second, centres + axes * count, t->result, 0));
    FOR(query, t->queries) {
        const double *place = t->first + query * lanes * axes;
        double *result = t->result + query * lanes * count;
        squares_from(place, 1, centres, count, axes, count, steepness);
        apply_profile(t->is->sizes[0], count, result, result, shape, steepness);
        if (lanes > 1) multiply(dense(lanes - 1, axes, count, place + axes, centres, along, 0));
        FOR(lane, lanes - 1) {
            const double own = inner_product(place, place + (lane + 1) * axes, axes), *others = along + lane * count;
            double *slopes = result + (lane + 1) * count;
            INDEPENDENT FOR(i, count) slopes[i] = slopes[i] * shape[i] + 2 * (own - others[i]) * steepness[i];
        }
    }
}
