/* Rows of values, from their nodes to other places, by Lagrange's polynomial through the nearest nodes. */

/* Each array has a row of `count` places for each node of the stencil, and `near` one more for the places themselves.
 * With `moves` of those, it finds the derivatives of the weights. */
UNROLLED void lagrange_weights(ptrdiff_t count, const double *near, const double *moves, int has_moves, double *weights)
{
    WHOLE FOR(k, STENCIL) INDEPENDENT FOR(i, count) {
        double above = 1, below = 1, above_slope = 0, below_slope = 0;
        WHOLE FOR(j, STENCIL) if (j != k) {
            const double reach = near[STENCIL * count + i] - near[j * count + i], gap = near[k * count + i] - near[j * count + i];
            if (has_moves) {
                above_slope = above_slope * reach + above * (moves[STENCIL * count + i] - moves[j * count + i]);
                below_slope = below_slope * gap + below * (moves[k * count + i] - moves[j * count + i]);
            }
            above *= reach, below *= gap;
        }
        weights[k * count + i] = has_moves ? (above_slope * below - above * below_slope) / (below * below) : above / below;
    }
}

/* `given` has the nodes, and then the places. */
static void around_places(const double *given, ptrdiff_t nodes, const position *starts, ptrdiff_t count, double *near)
{
    FOR(i, count) WHOLE FOR(k, STENCIL) near[k * count + i] = given[starts[i] + k];
    copy(near + STENCIL * count, given + nodes, count);
}

UNROLLED void mix(const double *weights, const position *starts, ptrdiff_t count, const double *values, ptrdiff_t width,
                  int adds, double *result)
{
    FOR(i, count) {
        const double *rows = values + starts[i] * width;
        double own[STENCIL], *to = result + i * width;
        WHOLE FOR(k, STENCIL) own[k] = weights[k * count + i];
        INDEPENDENT FOR(j, width) {
            double sum = adds ? to[j] : 0;
            WHOLE FOR(k, STENCIL) sum += own[k] * rows[k * width + j];
            to[j] = sum;
        }
    }
}

static void resample(const struct task *t)
{
    const ptrdiff_t nodes = t->is->sizes[0], count = t->is->sizes[1], width = t->is->sizes[2];
    const ptrdiff_t values_stride = t->is->second.constant ? 0 : nodes * width;
    double *near = t->work, *moves = near + (STENCIL + 1) * count, *weights = moves + (STENCIL + 1) * count;
    double *slopes = weights + STENCIL * count;
    position *starts = (position *)(slopes + STENCIL * count);
    FOR(query, t->queries) {
        const double *given = t->first + query * t->lanes * (nodes + count), *places = given + nodes;
        const double *values = t->second + query * t->lanes * values_stride;
        double *result = t->result + query * t->lanes * count * width;
        position start = 0; /* Places mostly ascend, so each search goes on from the last. */
        FOR(i, count) {
            while (start > 0 && given[start + STENCIL / 2 - 1] > places[i]) start--;
            while (start < nodes - STENCIL && given[start + STENCIL / 2] <= places[i]) start++;
            starts[i] = start;
        }
        around_places(given, nodes, starts, count, near);
        lagrange_weights(count, near, near, 0, weights);
        mix(weights, starts, count, values, width, 0, result);
        for (ptrdiff_t lane = 1; lane < t->lanes; lane++) {
            around_places(given + lane * (nodes + count), nodes, starts, count, moves);
            lagrange_weights(count, near, moves, 1, slopes);
            mix(slopes, starts, count, values, width, 0, result + lane * count * width);
            if (values_stride) mix(weights, starts, count, values + lane * values_stride, width, 1, result + lane * count * width);
        }
    }
}
