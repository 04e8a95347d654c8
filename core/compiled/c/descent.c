/* L-BFGS within bounds. SciPy's holds Python's lock, and for a few runs its own work costs more than the loss. */
enum { MEMORY = 30, LINE_STEPS = 8 };

struct descent {
    ptrdiff_t count, pairs;
    const double *low, *high;
    double *place, *slopes, *direction, *is_free, *steps, *changes; /* The last two hold the newest pairs. */
};

static double among_the_free(const struct descent *d, const double *one, const double *other)
{
    double sum = 0;
    FOR(i, d->count) sum += d->is_free[i] * one[i] * other[i];
    return sum;
}

/* By the two-loop recursion, for the settings that no bound holds. */
static void find_direction(struct descent *d, double first_reach)
{
    const ptrdiff_t count = d->count, kept = SMALLER(d->pairs, MEMORY);
    double shares[MEMORY], curvatures[MEMORY], scale = 0;
    FOR(i, count) {
        d->is_free[i] = d->slopes[i] > 0 ? d->place[i] > d->low[i] : d->place[i] < d->high[i];
        d->direction[i] = -d->slopes[i];
    }
    FOR(age, kept) {
        const double *step = d->steps + (d->pairs - 1 - age) % MEMORY * count, *change = step + MEMORY * count;
        const double size = among_the_free(d, change, change);
        curvatures[age] = among_the_free(d, step, change);
        if (!(curvatures[age] > 1e-12 * size)) {
            curvatures[age] = 0;
            continue;
        }
        scale = scale ? scale : curvatures[age] / size;
        shares[age] = among_the_free(d, step, d->direction) / curvatures[age];
        add_multiple(d->direction, -shares[age], change, count);
    }
    FOR(i, count) d->direction[i] *= scale ? scale : 1 / LARGER(1, sqrt(among_the_free(d, d->slopes, d->slopes)) / first_reach);
    for (ptrdiff_t age = kept - 1; age >= 0; age--) {
        const double *step = d->steps + (d->pairs - 1 - age) % MEMORY * count, *change = step + MEMORY * count;
        if (curvatures[age])
            add_multiple(d->direction, shares[age] - among_the_free(d, change, d->direction) / curvatures[age], step, count);
    }
    FOR(i, count) d->direction[i] *= d->is_free[i];
}

/* From `place` to the lowest loss that about so many evaluations find, or until a step gains too little. */
int ghmaps_descend(const struct loss *loss, ptrdiff_t count, const double *low, const double *high,
                   ptrdiff_t evaluations, double least_gain, double *place, double *value)
{
    struct bench b = bench_for(loss, count);
    double *room = malloc((size_t)((2 * MEMORY + 7) * count) * sizeof *room);
    if (!b.points || !room) {
        free(b.points), free(room);
        return 1;
    }
    struct descent d = {count, 0, low, high, place, room, room + count, room + 2 * count, room + 7 * count, room + (7 + MEMORY) * count};
    double *tried = room + 3 * count, *tried_slopes = tried + count, *best = tried + 2 * count, *best_slopes = tried + 3 * count;
    FOR(i, count) place[i] = SMALLER(LARGER(place[i], low[i]), high[i]);
    *value = loss_at(&b, place, d.slopes);
    while (evaluations > 0) {
        double length = 1, short_of = 0, beyond = INFINITY, lowest = *value, gain;
        find_direction(&d, loss->means ? INFINITY : 1); /* Against priors, a long first step finds lower valleys. */
        FOR(attempt, LINE_STEPS) {
            double found, promised = 0, left = 0;
            FOR(i, count) tried[i] = SMALLER(LARGER(place[i] + length * d.direction[i], low[i]), high[i]);
            FOR(i, count) promised += d.slopes[i] * (tried[i] - place[i]);
            if (!(promised < 0)) { /* A bound has turned the step uphill. */
                if (short_of) break;
                length = (beyond = length) / 4;
                continue;
            }
            found = loss_at(&b, tried, tried_slopes);
            evaluations--;
            if (found < lowest && found <= *value + 1e-4 * promised) {
                lowest = found;
                copy(best, tried, count);
                copy(best_slopes, tried_slopes, count);
                FOR(i, count) left += tried_slopes[i] * d.direction[i] * length * (low[i] < tried[i] && tried[i] < high[i]);
                if (left > 0.9 * promised || beyond < INFINITY) break;
                length = 4 * (short_of = length);
            } else if (short_of) {
                break;
            } else { /* to the lowest point of a parabola, though a cliff must not throw it all the way back */
                const double share = -promised / (2 * (found - *value - promised));
                length = (beyond = length) * SMALLER(LARGER(share, 0.15), 0.5);
            }
        }
        if (!((gain = *value - lowest) > 0)) {
            if (!d.pairs) break;
            d.pairs = 0;
            continue;
        }
        FOR(i, count) {
            d.steps[d.pairs % MEMORY * count + i] = best[i] - place[i];
            d.changes[d.pairs % MEMORY * count + i] = best_slopes[i] - d.slopes[i];
        }
        d.pairs++;
        copy(place, best, count);
        copy(d.slopes, best_slopes, count);
        *value = lowest;
        if (gain <= least_gain * LARGER(fabs(lowest), 1)) break;
    }
    free(b.points), free(room);
    return 0;
}
