enum { STENCIL = 6 }; /* nodes of each polynomial */

static void largest(const struct task *t, int is_running)
{
    const ptrdiff_t lines = t->is->sizes[0], length = t->is->sizes[1], width = t->is->result.width;
    FOR(query, t->queries) FOR(line, lines) {
        const double *values = t->first + (query * t->lanes * lines + line) * length;
        double *result = t->result + query * t->lanes * width + line * (is_running ? length : 1), most = values[0];
        ptrdiff_t best = 0;
        FOR(i, length) {
            best = values[i] >= most ? i : best;
            most = LARGER(most, values[i]);
            if (is_running || i == length - 1)
                FOR(lane, t->lanes) result[lane * width + i * is_running] = values[lane * lines * length + best];
        }
    }
}

static void last_below(const struct task *t)
{
    const ptrdiff_t lines = t->is->sizes[0], length = t->is->sizes[1], width = t->is->result.width;
    memset(t->result, 0, (size_t)(t->queries * t->lanes * width) * sizeof(double));
    FOR(query, t->queries) FOR(line, lines) FOR(i, width / lines) {
        const double *nodes = t->first + (query * t->lanes * lines + line) * length;
        const ptrdiff_t at = query * t->lanes * width + line * (width / lines) + i;
        ptrdiff_t low = 0;
        for (ptrdiff_t left = length; left > 1; left -= left / 2)
            low += nodes[low + left / 2] <= t->second[at] ? left / 2 : 0;
        t->result[at] = (double)low;
    }
}

static void gather(const struct task *t)
{
    const ptrdiff_t lines = t->is->sizes[0], items = t->is->sizes[1], size = t->is->sizes[2];
    const ptrdiff_t count = t->is->second.width / lines;
    FOR(query, t->queries) FOR(lane, t->lanes) FOR(line, lines) {
        const ptrdiff_t row = (query * t->lanes + lane) * lines + line;
        const double *indices = t->second + (query * t->lanes * lines + line) * count;
        FOR(i, count)
            copy(t->result + (row * count + i) * size, t->first + (row * items + index_within(indices[i], items - 1)) * size, size);
    }
}

/* The tables of one line. Row k of `differences` has the divided differences of order k. */
struct line {
    ptrdiff_t count, length;
    double *nodes, *differences, *inverse_gaps, *starts, *places;
};

/* Nodes are kept apart by their least gaps, whose running sums are the `floors`. */
static void prepare(struct line *line, const double *nodes, const double *values, const double *floors, int has_slopes)
{
    const ptrdiff_t count = line->count, length = line->length;
    double *x = line->nodes, *starts = line->starts, most = nodes[0] - floors[0], start = 0;
    FOR(j, count) {
        most = LARGER(most, nodes[j] - floors[j]);
        x[j] = most + floors[j];
    }
    copy(line->differences, values, count);
    for (ptrdiff_t order = 1; order < STENCIL; order++) {
        const double *lower = line->differences + (order - 1) * count;
        double *own = line->differences + order * count, *inverse = line->inverse_gaps + (order - 1) * count;
        INDEPENDENT FOR(j, count - order) own[j] = (lower[j + 1] - lower[j]) / (x[j + order] - x[j]);
        if (has_slopes) INDEPENDENT FOR(j, count - order) inverse[j] = 1 / (x[j + order] - x[j]);
    }
    /* Each node marks the first place that is no lower, which spares a search. */
    memset(starts, 0, (size_t)(length + 1) * sizeof(double));
    for (ptrdiff_t j = STENCIL / 2; j < count; j++)
        starts[length - index_within((double)length - x[j], length)] = (double)(SMALLER(j - (STENCIL / 2 - 1), count - STENCIL));
    FOR(i, length) starts[i] = start = LARGER(start, starts[i]);
    FOR(i, length) line->places[i] = SMALLER(LARGER((double)(int)i, x[0]), x[count - 1]);
}

static void interpolate(const struct line *line, double *result)
{
    const ptrdiff_t count = line->count;
    FOR(i, line->length) {
        const ptrdiff_t start = (ptrdiff_t)line->starts[i];
        const double *x = line->nodes + start, *differences = line->differences + start, place = line->places[i];
        double value = differences[(STENCIL - 1) * count];
        WHOLE for (int k = STENCIL - 2; k >= 0; k--) value = value * (place - x[k]) + differences[k * count];
        result[i] = value;
    }
}

static void interpolate_slopes(const struct line *line, const double *nodes, const double *floors,
                               const double *node_slopes, const double *value_slopes, double *work, double *result)
{
    const ptrdiff_t count = line->count;
    double *moves = work, *changes = work + count, most = nodes[0] - floors[0], move = 0;
    FOR(j, count) {
        moves[j] = move = nodes[j] - floors[j] >= most ? node_slopes[j] : move;
        most = LARGER(most, nodes[j] - floors[j]);
    }
    copy(changes, value_slopes, count);
    for (ptrdiff_t order = 1; order < STENCIL; order++) {
        const double *lower = changes + (order - 1) * count, *own = line->differences + order * count;
        const double *inverse = line->inverse_gaps + (order - 1) * count;
        INDEPENDENT FOR(j, count - order)
            changes[order * count + j] = (lower[j + 1] - lower[j] - own[j] * (moves[j + order] - moves[j])) * inverse[j];
    }
    FOR(i, line->length) {
        const ptrdiff_t start = (ptrdiff_t)line->starts[i];
        const double *x = line->nodes + start, *differences = line->differences + start, place = line->places[i];
        const double shift = place == (double)i ? 0 : moves[place > (double)i ? 0 : count - 1];
        double value = differences[(STENCIL - 1) * count], slope = changes[(STENCIL - 1) * count + start];
        WHOLE for (int k = STENCIL - 2; k >= 0; k--) {
            slope = slope * (place - x[k]) + (value * (shift - moves[start + k]) + changes[k * count + start]);
            value = value * (place - x[k]) + differences[k * count];
        }
        result[i] = slope;
    }
}

/* Values may pass the range of those at the nodes by only this share of it. Lanes lie a stride apart. */
static void limit(const struct task *t, const double *values, double overshoot, double *result)
{
    const ptrdiff_t count = t->is->sizes[1], length = t->is->sizes[2];
    const ptrdiff_t stride = t->is->second.width, result_stride = t->is->result.width;
    double lows[4], highs[4], low, high, room;
    ptrdiff_t j = 0, lowest = 0, highest = 0, passing = 0;
    FOR(k, 4) lows[k] = highs[k] = values[0];
    for (; j + 4 <= count; j += 4) FOR(k, 4) lows[k] = SMALLER(lows[k], values[j + k]), highs[k] = LARGER(highs[k], values[j + k]);
    for (; j < count; j++) lows[0] = SMALLER(lows[0], values[j]), highs[0] = LARGER(highs[0], values[j]);
    low = SMALLER(SMALLER(lows[0], lows[1]), SMALLER(lows[2], lows[3]));
    high = LARGER(LARGER(highs[0], highs[1]), LARGER(highs[2], highs[3]));
    room = overshoot * (high - low);
    FOR(i, length) passing += (result[i] < low - room) | (result[i] > high + room);
    if (!passing) return;
    FOR(k, count) lowest = values[k] == low ? k : lowest, highest = values[k] == high ? k : highest;
    FOR(i, length) {
        const int is_low = result[i] < low - room;
        if (!is_low && !(result[i] > high + room)) continue;
        FOR(lane, t->lanes) {
            const double near = values[lane * stride + (is_low ? lowest : highest)];
            result[lane * result_stride + i] = near + overshoot * (near - values[lane * stride + (is_low ? highest : lowest)]);
        }
    }
}

/* The table has the floors of each line, and then the overshoot. */
static void to_grid(const struct task *t)
{
    const ptrdiff_t lines = t->is->sizes[0], count = t->is->sizes[1], length = t->is->sizes[2];
    const double *table = t->is->table;
    double *after = t->work + 2 * STENCIL * count;
    struct line line = {count, length, t->work, t->work + count, t->work + (STENCIL + 1) * count, after, after + length + 1};
    FOR(query, t->queries) FOR(at, lines) {
        const ptrdiff_t row = query * t->lanes * lines + at;
        const double *nodes = t->first + row * count, *values = t->second + row * count, *floors = table + at * count;
        prepare(&line, nodes, values, floors, t->lanes > 1);
        interpolate(&line, t->result + row * length);
        for (ptrdiff_t lane = 1; lane < t->lanes; lane++)
            interpolate_slopes(&line, nodes, floors, nodes + lane * lines * count, values + lane * lines * count,
                               line.places + length, t->result + (row + lane * lines) * length);
        if (t->is->sizes[3]) limit(t, values, table[lines * count], t->result + row * length);
    }
}
