struct range { double low, high; };

static struct range extremes(const double *values, ptrdiff_t count)
{
    enum { APART = 16 };
    struct range found = {values[0], values[0]};
    double lows[APART], highs[APART];
    if (count < APART) {
        FOR(j, count) found.low = SMALLER(found.low, values[j]), found.high = LARGER(found.high, values[j]);
        return found;
    }
    FOR(k, APART) lows[k] = highs[k] = values[0];
    for (ptrdiff_t j = 0; j < count; j += APART) {
        const double *some = values + SMALLER(j, count - APART); /* The last ones overlap those before. */
        INDEPENDENT FOURFOLD FOR(k, APART) lows[k] = SMALLER(lows[k], some[k]), highs[k] = LARGER(highs[k], some[k]);
    }
    WHOLE for (int half = APART / 2; half; half /= 2)
        INDEPENDENT FOR(k, half) lows[k] = SMALLER(lows[k], lows[k + half]), highs[k] = LARGER(highs[k], highs[k + half]);
    found.low = lows[0], found.high = highs[0];
    return found;
}

static ptrdiff_t last_place_of(double value, const double *values, ptrdiff_t count)
{
    while (--count && values[count] != value) continue;
    return count;
}

static void largest(const struct task *t, int is_running)
{
    const ptrdiff_t lines = t->is->sizes[0], length = t->is->sizes[1], width = t->is->result.width;
    FOR(query, t->queries) FOR(line, lines) {
        const double *values = t->first + (query * t->lanes * lines + line) * length;
        double *result = t->result + query * t->lanes * width + line * (is_running ? length : 1), most = values[0];
        ptrdiff_t best = 0;
        if (!is_running) {
            *result = most = extremes(values, length).high;
            if (t->lanes > 1) best = last_place_of(most, values, length);
            FOR(lane, t->lanes - 1) result[(lane + 1) * width] = values[(lane + 1) * lines * length + best];
        } else if (t->lanes == 1) {
            FOR(i, length) result[i] = most = LARGER(values[i], most);
        } else FOR(i, length) {
            best = values[i] >= most ? i : best;
            most = LARGER(most, values[i]);
            FOR(lane, t->lanes) result[lane * width + i] = values[lane * lines * length + best];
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
        const double *values = t->first + (t->is->first.constant ? line : row) * items * size;
        double *result = t->result + row * count * size;
        if (lane && t->is->first.constant) memset(result, 0, (size_t)(count * size) * sizeof *result);
        else if (size == 1) FOR(i, count) result[i] = values[index_within(indices[i], items - 1)];
        else FOR(i, count) copy(result + i * size, values + index_within(indices[i], items - 1) * size, size);
    }
}

static void scatter(const struct task *t)
{
    const ptrdiff_t items = t->is->sizes[1], size = t->is->sizes[2], count = t->is->second.width / t->is->sizes[0];
    memset(t->result, 0, (size_t)(t->queries * t->is->result.width) * sizeof(double));
    FOR(line, t->queries * t->is->sizes[0]) FOR(i, count) {
        double *result = t->result + (line * items + index_within(t->second[line * count + i], items - 1)) * size;
        INDEPENDENT FOR(k, size) result[k] += t->first[(line * count + i) * size + k];
    }
}
