/* From values on nodes to the places 0, 1, 2 and so on, by the polynomial through the nearest nodes. */
enum { STENCIL = 6 }; /* nodes of each polynomial */

#if defined(__GNUC__)
typedef int32_t position __attribute__((may_alias)); /* They are kept among doubles. */
#else
typedef int32_t position;
#endif

/* The tables of one line. Row k of `differences` has the divided differences of order k.
 * The places in span n end before `ends[n]`, and share the stencil that starts at node `starts[n]`. */
struct line {
    ptrdiff_t count, length, spans;
    ptrdiff_t first, last; /* The places before the one and from the other on lie beyond the nodes. */
    const double *given, *floors;
    double *nodes, *differences, *inverse_gaps, *changes, *moves, *found;
    position *marks, *starts, *ends;
};

/* The instruction's table has the floors of each line, and then the overshoot. */
static double overshoot_of(const struct task *t)
{
    return ((const double *)t->is->table)[t->is->sizes[0] * t->is->sizes[1]];
}

/* Nodes are kept apart by their least gaps, whose running sums are the `floors`. */
static struct line prepared(const struct task *t, ptrdiff_t at, const double *nodes, const double *values, int has_slopes)
{
    const ptrdiff_t count = t->is->sizes[1], length = t->is->sizes[2];
    const double *floors = (const double *)t->is->table + at * count;
    double *x = t->work, *moves = x + (1 + 3 * STENCIL) * count, most = nodes[0] - floors[0];
    position *marks = (position *)(moves + count), *starts = marks + count, *ends = starts + count, begin;
    struct line line = {
        count, length, 0, 0, 0, nodes, floors, x, x + count, x + (1 + STENCIL) * count, x + (1 + 2 * STENCIL) * count,
        moves, moves + 3 * count, marks, starts, ends,
    };
    int64_t crowded = 0;
    x[0] = most;
    INDEPENDENT FOR(j, count - 1) crowded += !((x[j + 1] = nodes[j + 1] - floors[j + 1]) >= nodes[j] - floors[j]);
    if (crowded) FOR(j, count) x[j] = most = LARGER(x[j], most);
    INDEPENDENT FOR(j, count) { /* Each node marks the first place that is no lower, which spares a search. */
        const double left = (double)length - (x[j] += floors[j]), within = left > 0 ? left : 0;
        marks[j] = (position)length - (position)SMALLER(within, (double)length);
    }
    line.first = begin = marks[0];
    marks[count - STENCIL / 2] = marks[count - 1];
    for (position start = 0; start <= count - STENCIL; start++) {
        const position end = ends[line.spans] = marks[start + STENCIL / 2];
        starts[line.spans] = start;
        line.spans += end > begin;
        begin = LARGER(begin, end);
    }
    line.last = begin;
    copy(line.differences, values, count);
    for (ptrdiff_t order = 1; order < STENCIL; order++) {
        const double *lower = line.differences + (order - 1) * count;
        double *own = line.differences + order * count, *inverse = line.inverse_gaps + order * count;
        INDEPENDENT FOR(j, count - order) own[j] = (lower[j + 1] - lower[j]) / (x[j + order] - x[j]);
        if (has_slopes) INDEPENDENT FOR(j, count - order) inverse[j] = 1 / (x[j + order] - x[j]);
    }
    return line;
}

/* A pack may run past its span, since the next one overwrites that. */
#define EACH_PACK(line, ...)                                                                      \
    static const double steps[] = {0, 1, 2, 3, 4, 5, 6, 7};                                       \
    const ptrdiff_t count = (line)->count;                                                        \
    const wide zero = {0};                                                                        \
    FOR(span, (line)->spans) {                                                                    \
        const ptrdiff_t start = (line)->starts[span], end = (line)->ends[span];                   \
        const double *x = (line)->nodes + start, *differences = (line)->differences + start;      \
        for (ptrdiff_t i = span ? (line)->ends[span - 1] : (line)->first; i < end; i += WIDE) {   \
            const wide place = (double)i + *(const wide *)steps;                                  \
            wide value = zero + differences[(STENCIL - 1) * count], *found = (wide *)((line)->found + i); \
            __VA_ARGS__                                                                           \
        }                                                                                         \
    }

/* Beyond the nodes, the outermost value holds. */
static void hand_over(const struct line *line, const double *values, double *result)
{
    FOR(i, line->first) result[i] = values[0];
    copy(result + line->first, line->found + line->first, line->last - line->first);
    for (ptrdiff_t i = line->last; i < line->length; i++) result[i] = values[line->count - 1];
}

static void interpolate(const struct line *line, double *result)
{
    EACH_PACK(line,
        WHOLE for (int k = STENCIL - 2; k >= 0; k--) value = value * (place - x[k]) + differences[k * count];
        *found = value;
    )
    hand_over(line, line->differences, result);
}

/* The node whose given place decides where node j lies: itself, or an earlier one that pushes it. */
static ptrdiff_t pusher_of(const struct line *line, ptrdiff_t j, ptrdiff_t earlier)
{
    return line->given[j] - line->floors[j] >= line->given[earlier] - line->floors[earlier] ? j : earlier;
}

static void interpolate_slopes(const struct line *line, const double *node_slopes, const double *value_slopes, double *result)
{
    double *moves = line->moves, *changes = line->changes;
    ptrdiff_t pusher = 0;
    FOR(j, line->count) moves[j] = node_slopes[pusher = pusher_of(line, j, pusher)];
    copy(changes, value_slopes, line->count);
    for (ptrdiff_t order = 1; order < STENCIL; order++) {
        const ptrdiff_t at = order * line->count;
        const double *lower = changes + at - line->count, *own = line->differences + at, *inverse = line->inverse_gaps + at;
        INDEPENDENT FOR(j, line->count - order)
            changes[at + j] = (lower[j + 1] - lower[j] - own[j] * (moves[j + order] - moves[j])) * inverse[j];
    }
    EACH_PACK(line,
        wide slope = zero + changes[(STENCIL - 1) * count + start];
        WHOLE for (int k = STENCIL - 2; k >= 0; k--) {
            slope = slope * (place - x[k]) + (changes[k * count + start] - value * moves[start + k]);
            value = value * (place - x[k]) + differences[k * count];
        }
        *found = slope;
    )
    hand_over(line, value_slopes, result);
}

/* Results may pass the range of the values by only the overshoot's share of it. */
struct limits {
    struct range allowed;
    ptrdiff_t lowest, highest; /* the nodes that set them; equal where no result passes them */
};

static struct limits limits_of(const struct task *t, const double *values, const double *result)
{
    const struct range range = extremes(values, t->is->sizes[1]), found = extremes(result, t->is->sizes[2]);
    const double room = overshoot_of(t) * (range.high - range.low);
    struct limits limits = {{range.low - room, range.high + room}, 0, 0};
    if (t->is->sizes[3] && (found.low < limits.allowed.low || found.high > limits.allowed.high)) {
        limits.lowest = last_place_of(range.low, values, t->is->sizes[1]);
        limits.highest = last_place_of(range.high, values, t->is->sizes[1]);
    }
    return limits;
}

#define EACH_PASSING(limits, result, length, ...)                                                     \
    if (limits.lowest != limits.highest) FOR(i, length) {                                             \
        const int is_low = result[i] < limits.allowed.low;                                            \
        const ptrdiff_t near = is_low ? limits.lowest : limits.highest, far = limits.lowest + limits.highest - near; \
        if (is_low || result[i] > limits.allowed.high) { __VA_ARGS__ }                                \
    }

static void to_grid(const struct task *t)
{
    const ptrdiff_t lines = t->is->sizes[0], count = t->is->sizes[1], length = t->is->sizes[2];
    const ptrdiff_t given = lines * count, found = lines * length; /* from one lane to the next */
    FOR(query, t->queries) FOR(at, lines) {
        const ptrdiff_t row = query * t->lanes * lines + at;
        const double *nodes = t->first + row * count, *values = t->second + row * count;
        const struct line line = prepared(t, at, nodes, values, t->lanes > 1);
        double *result = t->result + row * length;
        interpolate(&line, result);
        for (ptrdiff_t lane = 1; lane < t->lanes; lane++)
            interpolate_slopes(&line, nodes + lane * given, values + lane * given, result + lane * found);
        const struct limits limits = limits_of(t, values, result);
        EACH_PASSING(limits, result, length, FOR(lane, t->lanes) {
            const double *own = values + lane * given;
            result[lane * found + i] = own[near] + overshoot_of(t) * (own[near] - own[far]);
        })
    }
}

/* `interpolate_slopes` backwards: the weights of the places become those of `changes` and `moves`. */
static void pull(const struct line *line, const double *weights)
{
    const ptrdiff_t count = line->count;
    double *moves = line->moves, *changes = line->changes;
    FOR(i, line->first) changes[0] += weights[i];
    for (ptrdiff_t i = line->last; i < line->length; i++) changes[count - 1] += weights[i];
    FOR(span, line->spans) {
        const ptrdiff_t start = line->starts[span];
        const double *x = line->nodes + start, *differences = line->differences + start;
        double sums[STENCIL] = {0}, shifts[STENCIL] = {0};
        for (ptrdiff_t i = span ? line->ends[span - 1] : line->first; i < line->ends[span]; i++) {
            double shares[STENCIL], value = 0;
            shares[0] = weights[i];
            WHOLE FOR(k, STENCIL - 1) shares[k + 1] = shares[k] * ((double)i - x[k]);
            WHOLE for (int k = STENCIL - 1; k >= 0; k--) {
                sums[k] += shares[k];
                shifts[k] += shares[k] * value;
                value = value * ((double)i - x[k]) + differences[k * count];
            }
        }
        WHOLE FOR(k, STENCIL) changes[k * count + start] += sums[k], moves[start + k] -= shifts[k];
    }
    for (ptrdiff_t order = STENCIL - 1; order > 0; order--) {
        const double *differences = line->differences + order * count, *inverse = line->inverse_gaps + order * count;
        double *own = changes + order * count, *lower = own - count;
        INDEPENDENT FOR(j, count - order) own[j] *= inverse[j], lower[j] -= own[j], moves[j] += own[j] * differences[j];
        INDEPENDENT FOR(j, count - order) lower[j + 1] += own[j], moves[j + order] -= own[j] * differences[j];
    }
}

static void from_grid(const struct task *t)
{
    const ptrdiff_t lines = t->is->sizes[0], count = t->is->sizes[1], length = t->is->sizes[2];
    FOR(query, t->queries) FOR(at, lines) {
        const ptrdiff_t start = (2 * query * lines + at) * count;
        const double *values = t->first + start + lines * count;
        const struct line line = prepared(t, at, t->first + start, values, 1);
        double *result = line.found + length + WIDE, *weights = result + length, *by_nodes = t->result + start;
        ptrdiff_t pusher = 0;
        interpolate(&line, result);
        copy(weights, t->second + (query * lines + at) * length, length);
        memset(line.changes, 0, (size_t)((STENCIL + 1) * count) * sizeof(double));
        const struct limits limits = limits_of(t, values, result);
        EACH_PASSING(limits, result, length,
            line.changes[near] += (1 + overshoot_of(t)) * weights[i];
            line.changes[far] -= overshoot_of(t) * weights[i];
            weights[i] = 0;
        )
        pull(&line, weights);
        memset(by_nodes, 0, (size_t)count * sizeof(double));
        FOR(j, count) by_nodes[pusher = pusher_of(&line, j, pusher)] += line.moves[j];
        copy(by_nodes + lines * count, line.changes, count);
    }
}
