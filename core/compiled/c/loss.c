/* The losses of core/harmonics/loss.py, which explains them. Rows are padded to whole packs, and of a
 * symmetric matrix only one triangle is computed. Points lie in the unit box. */

enum { BAND = 16 }; /* rows of a triangle that are multiplied at a time */

struct loss {
    ptrdiff_t family, is_likelihood, runs, axes, columns, sets;
    const double *points, *values, *weights; /* (runs, axes), (runs, columns), (runs) */
    const ptrdiff_t *set_ends, *members;
    const double *shares;                    /* of each set */
    const double *means, *deviations;        /* of the settings' priors, if they have any */
    const double *observations;              /* that the loss counts for against those */
};

/* Arrays by run are (..., n), where n is the padded number of runs. */
struct bench {
    const struct loss *loss;
    ptrdiff_t n, count;
    double *points, *values, *settings, *metric;
    double *warped, *places, *factors, *by_places, *by_factors, *row;
    double *shape, *steepness, *system, *turned, *band, *left;
    double *inverse, *coefficients, *pulled; /* These three follow one another, as one matrix. */
    double *residuals, *alone, *diagonal, *errors, *bends, *set_bends, *set_tables;
};

static ptrdiff_t padded(ptrdiff_t count) { return (count + PACKED - 1) / PACKED * PACKED; }

static void clear(double *numbers, ptrdiff_t count) { memset(numbers, 0, (size_t)count * sizeof *numbers); }

static void add_multiple(double *to, double factor, const double *from, ptrdiff_t count)
{
    INDEPENDENT FOR(i, count) to[i] += factor * from[i];
}

/* Its one allocation is at `points`, which is NULL if memory ran out. */
static struct bench bench_for(const struct loss *loss, ptrdiff_t count)
{
    const ptrdiff_t n = padded(loss->runs), axes = loss->axes, columns = loss->columns, square = loss->runs * n;
    struct bench b = {.loss = loss, .n = n, .count = count};
    ptrdiff_t total = 0, set_values = 0;
    FOR(set, loss->sets) {
        const ptrdiff_t size = padded(loss->set_ends[set + 1] - loss->set_ends[set]);
        set_values += size * (size + columns);
    }
    const struct { double **array; ptrdiff_t size; } parts[] = {
        {&b.points, axes * n}, {&b.values, columns * n}, {&b.warped, axes * n}, {&b.places, axes * n},
        {&b.factors, (axes + 1) * n}, {&b.by_places, axes * n}, {&b.by_factors, (axes + 1) * n}, {&b.row, 2 * n},
        {&b.shape, square}, {&b.steepness, square}, {&b.system, 2 * square + 2 * columns * n}, {&b.turned, square},
        {&b.band, BAND * n}, {&b.inverse, square}, {&b.coefficients, columns * n}, {&b.pulled, columns * n},
        {&b.residuals, columns * n}, {&b.alone, n}, {&b.diagonal, n}, {&b.errors, n}, {&b.bends, n},
        {&b.set_bends, loss->sets ? square : 0}, {&b.set_tables, set_values},
        {&b.left, BAND * (n + 2 * columns + axes + 1)}, {&b.settings, count}, {&b.metric, axes * axes},
    };
    const ptrdiff_t arrays = sizeof parts / sizeof *parts;
    FOR(i, arrays) total += parts[i].size;
    if (!(b.points = calloc((size_t)total, sizeof(double)))) return b;
    FOR(i, arrays - 1) *parts[i + 1].array = *parts[i].array + parts[i].size;
    FOR(run, loss->runs) FOR(axis, axes) b.points[axis * n + run] = loss->points[run * axes + axis];
    FOR(run, loss->runs) FOR(column, columns) b.values[column * n + run] = loss->values[run * columns + column];
    return b;
}

static double warp_strength(double setting) { return fabs(setting) < 1e-7 ? 1e-7 : setting; }

static void find_features(struct bench *b)
{
    const ptrdiff_t n = b->n, runs = b->loss->runs, axes = b->loss->axes;
    const double *settings = b->settings, *shear = settings + 4 * axes + 1;
    double total = 1, *sizes = b->factors;
    clear(b->places, axes * n);
    clear(sizes, n);
    FOR(axis, axes) {
        const double strength = warp_strength(settings[axes + axis]), gain = expm1(strength), scale = exp(-settings[axis]);
        double *warped = b->warped + axis * n;
        FOR(run, runs) warped[run] = log1p(b->points[axis * n + run] * gain) / strength;
        FOR(run, runs) sizes[run] += (warped[run] - 0.5) * settings[3 * axes + axis];
        for (ptrdiff_t to = axis; to < axes; to++) {
            b->metric[axis * axes + to] = scale * (to == axis ? 1 : b->count > 4 * axes + 1 ? *shear++ : 0);
            if (b->metric[axis * axes + to] != 0) add_multiple(b->places + to * n, b->metric[axis * axes + to], warped, n);
        }
        total += exp(settings[2 * axes + axis]);
    }
    total = 1 / sqrt(total);
    FOR(run, runs) sizes[run] = total * exponential(sizes[run]);
    FOR(axis, axes) {
        const double root = exp(settings[2 * axes + axis] / 2);
        INDEPENDENT FOR(run, n) b->factors[(axis + 1) * n + run] = root * sizes[run] * (2 * b->points[axis * n + run] - 1);
    }
}

static void fill_kernel(struct bench *b, double ridge)
{
    const ptrdiff_t n = b->n, runs = b->loss->runs, axes = b->loss->axes;
    clear(b->system, 2 * runs * n);
    for (ptrdiff_t top = 0; top < runs; top += BAND) {
        const ptrdiff_t rows = SMALLER(BAND, runs - top);
        FOR(i, rows) FOR(k, axes + 1) b->left[i * (axes + 1) + k] = b->factors[k * n + top + i];
        multiply((struct product){rows, axes + 1, n - top, b->left, axes + 1, b->factors + top, n, b->band + top, n, 0, 0});
        for (ptrdiff_t i = top; i < top + rows; i++) {
            const ptrdiff_t first = i - i % PACKED, at = i * n + first;
            squares_from(b->places + i, n, b->places + first, n, axes, n - first, b->steepness + at);
            apply_profile(b->loss->family, n - first, b->band + at - top * n, b->system + at + i * n, b->shape + at,
                          b->steepness + at, 1);
            b->system[2 * i * n + i] *= 1 + ridge;
        }
    }
}

/* Rows `low` to `high` of [A | 0] become those of [U | R], where A = U'U and R is the inverse of U'. */
static int eliminate(double *system, ptrdiff_t n, ptrdiff_t low, ptrdiff_t high, double *room)
{
    const ptrdiff_t middle = high - low > BAND ? low + (high - low + BAND) / 2 / BAND * BAND : (low + high) / 2;
    if (high - low == 1) {
        double *row = system + 2 * n * low;
        if (!(row[low] > 0)) return 0;
        const double scale = 1 / sqrt(row[low]);
        row[n + low] = 1;
        row += low - low % PACKED;
        INDEPENDENT FOR(i, n + PACKED) row[i] *= scale;
        return 1;
    }
    if (!eliminate(system, n, low, middle, room)) return 0;
    for (ptrdiff_t top = middle; top < high; top += 2 * BAND) {
        const ptrdiff_t rows = SMALLER(2 * BAND, high - top), inner = middle - low, first = top - top % PACKED;
        FOR(k, inner) FOR(i, rows) room[i * inner + k] = -system[2 * n * (low + k) + top + i];
        multiply((struct product){rows, inner, n + padded(middle) - first, room, inner, system + 2 * n * low + first,
                                  2 * n, system + 2 * n * top + first, 2 * n, 1, 0});
    }
    return eliminate(system, n, middle, high, room);
}

/* The whole of R'R, after `eliminate`. */
static void square_root_inverse(const double *system, ptrdiff_t count, double *room, double *inverse)
{
    const ptrdiff_t n = padded(count);
    for (ptrdiff_t top = 0; top < count; top += BAND) {
        const ptrdiff_t rows = SMALLER(BAND, count - top), inner = count - top;
        const double *root = system + 2 * n * top + n;
        FOR(k, inner) FOR(i, rows) room[i * inner + k] = root[2 * n * k + top + i];
        multiply((struct product){rows, inner, padded(top + rows), room, inner, root, 2 * n, inverse + top * n, n, 0, 0});
        FOR(j, top) FOR(i, rows) inverse[j * n + top + i] = inverse[(top + i) * n + j];
    }
}

/* The inverse on vectors that sum to zero; 0 if it is lost to rounding. */
static int invert_without_mean(struct bench *b, double *log_determinant)
{
    const ptrdiff_t n = b->n, runs = b->loss->runs;
    double *toward = b->row, *ones = b->row + n, total = 0, product = 1;
    if (!eliminate(b->system, n, 0, runs, b->turned)) return 0;
    square_root_inverse(b->system, runs, b->turned, b->inverse);
    clear(toward, n);
    FOR(i, n) ones[i] = 1;
    *log_determinant = 0;
    FOR(i, runs) {
        const double *root = b->system + 2 * n * i + n, sum = inner_product(root, ones, padded(i + 1));
        add_multiple(toward, sum, root, padded(i + 1));
        total += sum * sum;
        product *= root[i];
        if (i % 8 == 7) *log_determinant -= 2 * log(product), product = 1;
    }
    *log_determinant += log(total) - 2 * log(product);
    FOR(i, runs) {
        add_multiple(b->inverse + i * n, -toward[i] / total, toward, n);
        if (!((b->diagonal[i] = b->inverse[i * n + i]) > 0)) return 0;
    }
    return 1;
}

/* It keeps each set's solver (size, size), and what is missed without the set (columns, size). */
static int hold_out_sets(struct bench *b)
{
    const ptrdiff_t n = b->n, columns = b->loss->columns;
    double *solver = b->set_tables;
    FOR(set, b->loss->sets) {
        const ptrdiff_t *members = b->loss->members + b->loss->set_ends[set];
        const ptrdiff_t size = b->loss->set_ends[set + 1] - b->loss->set_ends[set], own = padded(size);
        double *missed = solver + own * own, *taken = b->system;
        clear(b->system, 2 * own * size);
        FOR(i, size) FOR(j, size) b->system[2 * own * i + j] = b->inverse[members[i] * n + members[j]];
        if (!eliminate(b->system, own, 0, size, b->turned)) return 0;
        square_root_inverse(b->system, size, b->turned, solver);
        FOR(k, columns) FOR(i, size) taken[k * size + i] = b->coefficients[k * n + members[i]];
        multiply(dense(columns, size, own, taken, solver, missed, 0));
        FOR(i, size) {
            const double share = b->loss->shares[set], alone = 1 / b->diagonal[members[i]];
            FOR(k, columns) b->residuals[k * n + members[i]] += share * (missed[k * own + i] - alone * taken[k * size + i]);
            b->alone[members[i]] -= share;
        }
        solver = missed + own * columns;
    }
    return 1;
}

/* From the derivatives in the residuals, what the sets add to `pull` and to the bending of the inverse. */
static void pull_on_sets(struct bench *b, double *pull)
{
    const ptrdiff_t n = b->n, columns = b->loss->columns;
    const double *solver = b->set_tables;
    clear(b->set_bends, b->loss->runs * n);
    FOR(set, b->loss->sets) {
        const ptrdiff_t *members = b->loss->members + b->loss->set_ends[set];
        const ptrdiff_t size = b->loss->set_ends[set + 1] - b->loss->set_ends[set], own = padded(size);
        const double *missed = solver + own * own;
        double *taken = pull + columns * n, *pulled = b->pulled, *bend = b->turned;
        FOR(k, columns) FOR(i, size) taken[k * size + i] = b->loss->shares[set] * b->residuals[k * n + members[i]];
        multiply(dense(columns, size, own, taken, solver, pulled, 0));
        FOR(k, columns) FOR(i, size) pull[k * n + members[i]] += taken[i * columns + k] = pulled[k * own + i];
        multiply(dense(size, columns, own, taken, missed, bend, 0));
        FOR(i, size) FOR(j, size)
            add_multiple(b->set_bends + members[i] * n, (bend[i * own + j] + bend[j * own + i]) / 2, b->inverse + members[j] * n, n);
        solver = missed + own * columns;
    }
}

/* NaN if it fails. With `has_slopes` it leaves the bends, and the inverse times the pull. */
static double held_out_error(struct bench *b, int has_slopes)
{
    const ptrdiff_t n = b->n, runs = b->loss->runs, columns = b->loss->columns;
    double total = 0, *pull = b->system, *inverses = b->row;
    FOR(i, n) b->alone[i] = 1, inverses[i] = i < runs ? 1 / b->diagonal[i] : 0, b->errors[i] = b->bends[i] = 0;
    FOR(k, columns) INDEPENDENT FOR(i, n) b->residuals[k * n + i] = b->coefficients[k * n + i] * inverses[i];
    if (!hold_out_sets(b)) return NAN;
    FOR(k, columns) INDEPENDENT FOR(i, n) b->errors[i] += b->residuals[k * n + i] * b->residuals[k * n + i];
    FOR(i, runs) total += b->loss->weights[i] * (b->errors[i] = LARGER(sqrt(b->errors[i]), 1e-150));
    if (has_slopes) {
        FOR(i, runs) b->errors[i] = b->loss->weights[i] / b->errors[i] / total;
        FOR(k, columns) INDEPENDENT FOR(i, n) {
            pull[k * n + i] = (b->residuals[k * n + i] *= b->errors[i]) * b->alone[i] * inverses[i];
            b->bends[i] += pull[k * n + i] * b->coefficients[k * n + i] * inverses[i];
        }
        if (b->loss->sets) pull_on_sets(b, pull);
        multiply((struct product){columns, runs, n, pull, n, b->inverse, n, b->pulled, n, 0, 0});
    }
    return log(total / (double)runs);
}

/* Some rows of the loss's derivative in the kernel matrix, from column `top` on, in `band`. */
static void by_matrix(struct bench *b, ptrdiff_t top, ptrdiff_t rows, double misfit)
{
    const ptrdiff_t n = b->n, runs = b->loss->runs, columns = b->loss->columns, stride = runs + 2 * columns;
    struct product p = {rows, stride, n - top, b->left, stride, b->inverse + top, n, b->band + top, n, 0, 0};
    if (b->loss->is_likelihood) {
        FOR(i, rows) FOR(k, columns) b->left[i * stride + k] = b->coefficients[k * n + top + i] * (-0.5 / misfit);
        p.inner = columns;
        p.right = b->coefficients + top;
    } else {
        FOR(i, rows) INDEPENDENT FOR(j, runs) b->left[i * stride + j] = b->inverse[(top + i) * n + j] * b->bends[j];
        if (b->loss->sets) FOR(j, runs) FOR(i, rows) b->left[i * stride + j] += b->set_bends[j * n + top + i];
        FOR(k, columns) FOR(i, rows) {
            b->left[i * stride + runs + k] = -0.5 * b->pulled[k * n + top + i];
            b->left[i * stride + runs + columns + k] = -0.5 * b->coefficients[k * n + top + i];
        }
    }
    multiply(p);
    if (b->loss->is_likelihood)
        FOR(i, rows) add_multiple(b->band + i * n + top, 0.5 / (double)(runs - 1), b->inverse + (top + i) * n + top, n - top);
}

/* From one row of that to the features. It returns the row's part of the derivative in the ridge. */
static double by_features(struct bench *b, ptrdiff_t i, double *row, double ridge)
{
    const ptrdiff_t n = b->n, axes = b->loss->axes, first = i - i % PACKED, count = n - first;
    double *by_squares = b->row, *by_scale = b->row + n, own = row[i], scale = 0;
    for (ptrdiff_t j = first; j <= i; j++) row[j] = 0;
    INDEPENDENT for (ptrdiff_t j = first; j < n; j++) {
        by_squares[j] = 4 * row[j] * b->steepness[i * n + j];
        by_scale[j] = 2 * row[j] * b->shape[i * n + j];
    }
    by_scale[i] = own * (1 + ridge);
    FOR(axis, axes) {
        const double *places = b->places + axis * n;
        double *by_places = b->by_places + axis * n;
        pack sum = {0};
        for (ptrdiff_t j = first; j < n; j += PACKED) {
            const pack push = *(const pack *)(by_squares + j) * (places[i] - *(const pack *)(places + j));
            *(pack *)(by_places + j) -= push;
            sum += push;
        }
        FOR(j, PACKED) by_places[i] += ((const double *)&sum)[j];
    }
    FOR(k, axes + 1) {
        const double *factors = b->factors + k * n;
        add_multiple(b->by_factors + k * n + first, factors[i], by_scale + first, count);
        b->by_factors[k * n + i] += inner_product(by_scale + first, factors + first, count);
        scale += factors[i] * factors[i];
    }
    return ridge * own * scale;
}

static void by_settings(struct bench *b, double *slopes)
{
    const ptrdiff_t n = b->n, runs = b->loss->runs, axes = b->loss->axes;
    const double *settings = b->settings;
    double *by_size = b->row, *by_warped = b->row + n, *by_shear = slopes + 4 * axes + 1, linear = 1, by_all = 0;
    clear(by_size, n);
    FOR(k, axes + 1) INDEPENDENT FOR(i, n) by_size[i] += b->by_factors[k * n + i] * b->factors[k * n + i];
    FOR(i, runs) by_all += by_size[i];
    FOR(axis, axes) linear += exp(settings[2 * axes + axis]);
    FOR(axis, axes) {
        const double *warped = b->warped + axis * n, *points = b->points + axis * n, *metric = b->metric + axis * axes;
        const double strength = warp_strength(settings[axes + axis]), gain = expm1(strength);
        slopes[axis] = slopes[axes + axis] = 0;
        FOR(i, n) by_warped[i] = by_size[i] * settings[3 * axes + axis];
        for (ptrdiff_t to = axis; to < (b->count > 4 * axes + 1 ? axes : axis + 1); to++) {
            const double by_metric = inner_product(warped, b->by_places + to * n, runs);
            add_multiple(by_warped, metric[to], b->by_places + to * n, runs);
            slopes[axis] -= by_metric * metric[to];
            if (to > axis) *by_shear++ = by_metric * metric[axis];
        }
        FOR(i, runs) {
            const double u = points[i];
            slopes[axes + axis] += by_warped[i] * (fabs(strength) < 1e-6 ? u * (1 - u) / 2 : (u * (1 + gain) / (1 + u * gain) - warped[i]) / strength);
        }
        slopes[2 * axes + axis] = (inner_product(b->by_factors + (axis + 1) * n, b->factors + (axis + 1) * n, runs)
                                   - exp(settings[2 * axes + axis]) / linear * by_all) / 2;
        slopes[3 * axes + axis] = inner_product(by_size, warped, runs) - by_all / 2;
    }
}

/* NaN if the matrix does not factorise. `slopes` may be NULL. */
static double loss_of_settings(struct bench *b, double *slopes)
{
    const ptrdiff_t n = b->n, runs = b->loss->runs, axes = b->loss->axes, columns = b->loss->columns;
    const double ridge = exp(b->settings[4 * axes]);
    double log_determinant, value, misfit = 0;
    find_features(b);
    fill_kernel(b, ridge);
    if (!invert_without_mean(b, &log_determinant)) return NAN;
    multiply((struct product){columns, runs, n, b->values, n, b->inverse, n, b->coefficients, n, 0, 0});
    if (b->loss->is_likelihood) {
        misfit = LARGER(inner_product(b->values, b->coefficients, columns * n), 1e-150);
        value = (log_determinant / (double)(runs - 1) + log(misfit)) / 2;
    } else {
        value = held_out_error(b, slopes != NULL);
    }
    if (!slopes || !isfinite(value)) return value;
    clear(b->by_places, axes * n);
    clear(b->by_factors, (axes + 1) * n);
    slopes[4 * axes] = 0;
    for (ptrdiff_t top = 0; top < runs; top += BAND) {
        by_matrix(b, top, SMALLER(BAND, runs - top), misfit);
        FOR(i, SMALLER(BAND, runs - top)) slopes[4 * axes] += by_features(b, top + i, b->band + i * n, ridge);
    }
    by_settings(b, slopes);
    return value;
}

/* With priors, a place counts deviations from their means. Without, it holds the settings. */
static double loss_at(struct bench *b, const double *place, double *slopes)
{
    const struct loss *loss = b->loss;
    double value;
    FOR(i, b->count) b->settings[i] = loss->means ? loss->means[i] + loss->deviations[i] * place[i] : place[i];
    value = loss_of_settings(b, slopes);
    if (!isfinite(value) || (slopes && !isfinite(inner_product(slopes, slopes, b->count)))) {
        value = 50; /* FAILED */
        if (slopes) clear(slopes, b->count);
    }
    if (!loss->means) return value;
    if (slopes) FOR(i, b->count) slopes[i] = *loss->observations * slopes[i] * loss->deviations[i] + place[i];
    return *loss->observations * value + inner_product(place, place, b->count) / 2;
}

/* The loss at each of some places, and perhaps its slopes. Like the next, it returns 1 if memory ran out. */
int ghmaps_losses(const struct loss *loss, ptrdiff_t count, ptrdiff_t places, const double *place, double *values,
                  double *slopes)
{
    struct bench b = bench_for(loss, count);
    if (!b.points) return 1;
    FOR(i, places) values[i] = loss_at(&b, place + i * count, slopes ? slopes + i * count : NULL);
    free(b.points);
    return 0;
}
