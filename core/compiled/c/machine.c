static void run(const struct program *program, ptrdiff_t queries, ptrdiff_t lanes, const double *first,
                const double *second, double *result, double *scratch);

static void rearrange(const struct task *t)
{
    const ptrdiff_t width = t->is->result.width, first_width = t->is->first.width, second_width = t->is->second.width;
    const int32_t *places = t->is->table;
    FOR(row, t->queries * t->lanes) {
        const double *first = t->first + row * first_width, *second = t->second + row * second_width;
        double *result = t->result + row * width;
        if (t->is->sizes[0]) transpose(result, first + t->is->sizes[2], t->is->sizes[0], t->is->sizes[1]);
        else if (t->is->kind == TAKE) FOR(i, width) result[i] = first[places[i]];
        else copy(result, first, first_width);
        if (t->is->kind == JOIN) copy(result + first_width, second, second_width);
        if (t->is->kind == ADD_AT) FOR(i, second_width) result[places[i]] += second[i];
    }
}

/* The program that has all of a query's share, or else their number. */
static ptrdiff_t whole_share(const struct task *t, ptrdiff_t query)
{
    ptrdiff_t at = 0;
    while (at < t->is->second.width && t->second[query * t->lanes * t->is->second.width + at] != 1) at++;
    return at;
}

/* Each program gets only the queries that have a share in it. */
static void branch(const struct task *t)
{
    enum { WIDE_ROW = 2048 };
    const struct program *const *programs = t->is->table;
    const ptrdiff_t count = t->is->second.width, lanes = t->lanes, width = t->is->result.width;
    const ptrdiff_t given = lanes * t->is->first.width, found = lanes * width;
    double *inputs = t->work, *results = inputs + t->queries * given;
    if (!count) {
        run(*programs, t->queries, lanes, t->first, t->first, t->result, t->work);
        return;
    }
    /* Neighbours that are wholly in one program need no copies. For narrow rows, it is quicker to gather them all. */
    ptrdiff_t changes = 0, undecided = 0;
    FOR(query, t->queries) {
        undecided += whole_share(t, query) == count;
        changes += query && whole_share(t, query) != whole_share(t, query - 1);
    }
    if (!undecided && (!changes || width >= WIDE_ROW)) {
        for (ptrdiff_t start = 0, end = 1; start < t->queries; start = end++) {
            const ptrdiff_t at = whole_share(t, start);
            while (end < t->queries && whole_share(t, end) == at) end++;
            run(programs[at], end - start, lanes, t->first + start * given, t->first, t->result + start * found, t->work);
        }
        return;
    }
    memset(t->result, 0, (size_t)(t->queries * found) * sizeof(double));
    FOR(at, count) {
        ptrdiff_t members = 0;
        FOR(query, t->queries)
            if (t->second[query * lanes * count + at] != 0) copy(inputs + members++ * given, t->first + query * given, given);
        if (members) run(programs[at], members, lanes, inputs, inputs, results, results + t->queries * found);
        members = 0;
        FOR(query, t->queries) {
            const double *shares = t->second + query * lanes * count + at, *own = results + members * found;
            if (*shares == 0) continue;
            members++;
            FOR(lane, lanes) {
                const double share = *shares, change = lane ? shares[lane * count] : 0;
                double *result = t->result + query * found + lane * width;
                INDEPENDENT FOR(i, width) result[i] += share * own[lane * width + i] + change * own[i];
            }
        }
    }
}

static void execute(const struct frame *f, const struct instruction *is, const struct instruction *end)
{
    for (; is < end; is++) {
        if (is->kind < TAKE && is->result.width >= CHAIN_WIDTH) {
            const struct instruction *begin = is;
            while (is + 1 < end && is[1].kind < TAKE && is[1].result.width == is->result.width) is++;
            chain(f, begin, is + 1);
            continue;
        }
        const struct task task = {
            is, f->queries, f->lanes, numbers_of(f, &is->first), numbers_of(f, &is->second), register_of(f, &is->result), f->work,
        };
        switch (is->kind) {
        case TAKE: case JOIN: case ADD_AT: rearrange(&task); break;
        case PRODUCT: product(&task); break;
        case DISTANCES: distances(&task); break;
        case FEATURES: features(&task); break;
        case KERNEL: kernel(&task); break;
        case LARGEST: largest(&task, 0); break;
        case RUNNING_LARGEST: largest(&task, 1); break;
        case LAST_BELOW: last_below(&task); break;
        case GATHER: gather(&task); break;
        case SCATTER: scatter(&task); break;
        case OVERLAPS: overlaps(&task); break;
        case FROM_GRID: from_grid(&task); break;
        case POLAR: case POLAR_SLOPE: polar(&task); break;
        case BRANCH: branch(&task); break;
        case TO_GRID: to_grid(&task); break;
        case RESAMPLE: resample(&task); break;
        case FOREIGN: (*(foreign *const *)is->table)(f->queries, f->lanes, task.first, task.result); break;
        default: elementwise(f, &task);
        }
    }
}

static void run(const struct program *program, ptrdiff_t queries, ptrdiff_t lanes, const double *first,
                const double *second, double *result, double *scratch)
{
    const struct frame frame = {
        queries, lanes, first, second, result, scratch, scratch + program->own * queries * lanes, 0, 0, 0, scratch,
    };
    execute(&frame, program->instructions, program->instructions + program->length);
}
