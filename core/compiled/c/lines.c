enum { STENCIL = 6 }; /* nodes of each polynomial */

static void largest(const struct task *t, int is_running)
{
    const ptrdiff_t lines = t->is->sizes[0], length = t->is->sizes[1], width = t->is->result.width;
    FOR(query, t->queries) FOR(line, lines) {
        const double *values = t->first + (query * t->lanes * lines + line) * length;
        double *result = t->result + query * t->lanes * width + line * (is_running ? length : 1), most = values[0];
        ptrdiff_t best = 0;
        if (t->lanes == 1 && !is_running) {
            FOR(i, length) most = LARGER(values[i], most);
            *result = most;
        } else FOR(i, length) {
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

#if defined(__GNUC__)
typedef int32_t position __attribute__((may_alias)); /* They are kept among doubles. */
#else
typedef int32_t position;
#endif

/* The tables of one line. Row k of `differences` has the divided differences of order k. */
struct line {
    ptrdiff_t count, length;
    double *nodes, *differences, *inverse_gaps, *places;
    position *starts;
};

/* Nodes are kept apart by their least gaps, whose running sums are the `floors`. */
static void prepare(struct line *line, const double *nodes, const double *values, const double *floors, int has_slopes)
{
    const ptrdiff_t count = line->count, length = line->length;
    double *x = line->nodes, *places = line->places, most = nodes[0] - floors[0];
    position *starts = line->starts, *marks = starts + length + 1, start = 0;
    INDEPENDENT FOR(j, count) x[j] = nodes[j] - floors[j];
    FOR(j, count) x[j] = most = LARGER(x[j], most);
    INDEPENDENT FOR(j, count) { /* Each node marks the first place that is no lower, which spares a search. */
        const double left = (double)length - (x[j] += floors[j]), within = left > 0 ? left : 0;
        marks[j] = (position)length - (position)SMALLER(within, (double)length);
    }
    memset(starts, 0, (size_t)(length + 1) * sizeof *starts);
    for (position j = STENCIL / 2; j < count; j++) starts[marks[j]] = j - (STENCIL / 2 - 1);
    FOR(i, length) starts[i] = start = LARGER(start, starts[i]);
    INDEPENDENT for (position i = 0; i < (position)length; i++) {
        const double above = LARGER((double)i, x[0]);
        starts[i] = SMALLER(starts[i], (position)count - STENCIL);
        places[i] = SMALLER(above, x[count - 1]);
    }
    copy(line->differences, values, count);
    for (ptrdiff_t order = 1; order < STENCIL; order++) {
        const double *lower = line->differences + (order - 1) * count;
        double *own = line->differences + order * count, *inverse = line->inverse_gaps + (order - 1) * count;
        INDEPENDENT FOR(j, count - order) own[j] = (lower[j + 1] - lower[j]) / (x[j + order] - x[j]);
        if (has_slopes) INDEPENDENT FOR(j, count - order) inverse[j] = 1 / (x[j + order] - x[j]);
    }
}

static void interpolate(const struct line *line, double *result)
{
    const ptrdiff_t count = line->count, length = line->length;
    const double *x = line->nodes, *differences = line->differences, *places = line->places;
    const position *starts = line->starts;
    INDEPENDENT FOR(i, length) {
        double value = differences[(STENCIL - 1) * count + starts[i]];
        WHOLE for (int k = STENCIL - 2; k >= 0; k--)
            value = value * (places[i] - (x + k)[starts[i]]) + (differences + k * count)[starts[i]];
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
        const ptrdiff_t start = line->starts[i];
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
    enum { APART = 16 };
    double lows[APART], highs[APART], low = values[0], high = values[0], room;
    ptrdiff_t j = 0, lowest = 0, highest = 0, passing = 0;
    FOR(k, APART) lows[k] = highs[k] = low;
    for (; j < count; j += APART) {
        const ptrdiff_t left = SMALLER(APART, count - j);
        INDEPENDENT FOR(k, left) lows[k] = SMALLER(lows[k], values[j + k]), highs[k] = LARGER(highs[k], values[j + k]);
    }
    FOR(k, APART) low = SMALLER(low, lows[k]), high = LARGER(high, highs[k]);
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
    struct line line = {count, length, t->work, t->work + count, t->work + (STENCIL + 1) * count, after, (position *)(after + length)};
    FOR(query, t->queries) FOR(at, lines) {
        const ptrdiff_t row = query * t->lanes * lines + at;
        const double *nodes = t->first + row * count, *values = t->second + row * count, *floors = table + at * count;
        prepare(&line, nodes, values, floors, t->lanes > 1);
        interpolate(&line, t->result + row * length);
        for (ptrdiff_t lane = 1; lane < t->lanes; lane++)
            interpolate_slopes(&line, nodes, floors, nodes + lane * lines * count, values + lane * lines * count,
                               after + 2 * length + count, t->result + (row + lane * lines) * length);
        if (t->is->sizes[3]) limit(t, values, table[lines * count], t->result + row * length);
    }
}
