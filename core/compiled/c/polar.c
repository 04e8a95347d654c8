enum { MOST_SWEEPS = 40 };

static void rotate(double *one, double *other, ptrdiff_t count, double cosine, double sine)
{
    INDEPENDENT FOR(i, count) {
        const double a = one[i], b = other[i];
        one[i] = cosine * a - sine * b;
        other[i] = sine * a + cosine * b;
    }
}

/* One-sided Jacobi: the rows of `left` are turned until they are orthogonal, and then made of length 1.
 * So a matrix that was left' becomes left' diag(sizes) right, and faint columns keep their digits. */
static void decompose(double *left, double *sizes, double *right, ptrdiff_t height, ptrdiff_t width)
{
    int is_turning = 1;
    FOR(i, width) FOR(j, width) right[i * width + j] = i == j;
    for (int sweep = 0; is_turning && sweep < MOST_SWEEPS; sweep++) {
        is_turning = 0;
        FOR(i, width) sizes[i] = inner_product(left + i * height, left + i * height, height);
        FOR(gap, width - 1) FOR(i, width - 1 - gap) {
            const ptrdiff_t j = i + gap + 1;
            const double overlap = inner_product(left + i * height, left + j * height, height);
            const double half = (sizes[j] - sizes[i]) / 2, both = sizes[i] * sizes[j];
            if (overlap * overlap > 1e-30 * both) {
                const double tangent = overlap / (half + copysign(sqrt(half * half + overlap * overlap), half));
                const double cosine = 1 / sqrt(1 + tangent * tangent);
                rotate(left + i * height, left + j * height, height, cosine, cosine * tangent);
                rotate(right + i * width, right + j * width, width, cosine, cosine * tangent);
                sizes[i] -= tangent * overlap;
                sizes[j] += tangent * overlap;
                is_turning |= overlap * overlap > 1e-18 * both; /* The next sweep would square it. */
            }
        }
    }
    FOR(i, width) {
        sizes[i] = LARGER(sqrt(inner_product(left + i * height, left + i * height, height)), 1e-150);
        FOR(k, height) left[i * height + k] /= sizes[i];
    }
}

/* With B = W S V' and M = W' dB V, the polar factor W V' changes by (W A + (dB V - W M) / S) V',
 * where A_ij = (M_ij - M_ji) / (S_i + S_j). That map is symmetric, so it also carries weights backwards. */
static void polar(const struct task *t)
{
    const ptrdiff_t height = t->is->sizes[0], width = t->is->sizes[1], size = height * width;
    double *rows = t->work, *w = rows + size, *turned = w + size, *vt = turned + size, *v = vt + width * width;
    double *m = v + width * width, *mixing = m + width * width, *sizes = mixing + width * width;
    FOR(query, t->queries) {
        const ptrdiff_t row = query * t->lanes;
        transpose(rows, t->first + row * size, height, width);
        decompose(rows, sizes, vt, height, width);
        transpose(w, rows, width, height);
        transpose(v, vt, width, width);
        multiply(dense(height, width, width, w, vt, t->result + row * size, 0));
        for (ptrdiff_t lane = t->is->kind == POLAR; lane < t->lanes; lane++) {
            multiply(dense(height, width, width, (lane ? t->first : t->second) + (row + lane) * size, v, turned, 0));
            multiply(dense(width, height, width, rows, turned, m, 0));
            FOR(i, width) FOR(j, width)
                mixing[i * width + j] = (m[i * width + j] - m[j * width + i]) / (sizes[i] + sizes[j]) - m[i * width + j] / sizes[j];
            FOR(i, height) FOR(j, width) turned[i * width + j] /= sizes[j];
            multiply(dense(height, width, width, w, mixing, turned, 1));
            multiply(dense(height, width, width, turned, vt, t->result + (row + lane) * size, 0));
        }
    }
}
