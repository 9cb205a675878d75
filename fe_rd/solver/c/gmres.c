
/* Flexible GMRES for a few iterations, in single precision, with `cycle` as its preconditioner.
 * A rank's nodes are done in chunks, so that sums keep their digits and each vector is read once. */
#define MOST_ITERATIONS $most_iterations
#define EACH_CHUNK                                          \
    for (int64_t i = 0; i < S; i++)                         \
        for (int64_t a = 0, at, length; at = i * L->stride + LANES + a, length = L->n - a < 1024 ? L->n - a : 1024, a < L->n; a += 1024)

static inline double dot(const float *restrict x, const float *restrict y, int64_t length) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t a = 0; a < length; a++) sum += x[a] * y[a];
    return sum;
}

/* Iterates until the residual for units ∘ rhs has a norm of at most 1. Gives the number of iterations, or 0 if
 * that is out of reach, or minus the number if the preconditioned operator amplifies by more than `most_gain`.
 * `vectors` has room for 1 + 2 MOST_ITERATIONS, and `add_up` sums the first of `sums` over the ranks. */
double solve(const void *level, const double *rhs, const double *units, float *vectors, double *sums,
             const void *add_up, const double *scales, double most_gain, double *solution) {
    const Level *L = level;
    const int64_t size = S * L->stride;
    void (*const summed)(int64_t) = add_up;
    float *const first = vectors, *const z = vectors + size, *const w = z + MOST_ITERATIONS * size;
    double factor[MOST_ITERATIONS][MOST_ITERATIONS], projections[MOST_ITERATIONS], y[MOST_ITERATIONS];
    FLUSH_TO_ZERO;
    sums[0] = 0;
    EACH_CHUNK {
        for (int64_t b = 0; b < length; b++) first[at + b] = units[i] * rhs[i * L->n + a + b];
        sums[0] += dot(first + at, first + at, length);
    }
    if (summed) summed(1);
    int count = 0, is_done = 0, diverges = 0;
    double left = sums[0], unexplained = left;
    const double initial = left;
    while (initial < 1e7 && !is_done && count < MOST_ITERATIONS) {
        const int k = count++;
        cycle(L, k ? L->source : first, z + k * size, w + k * size);

        /* The least residual, by a Cholesky factor of the products' Gram matrix. */
        for (int j = 0; j <= k + 1; j++) sums[j] = 0;
        EACH_CHUNK for (int j = 0; j <= k + 1; j++) sums[j] += dot(w + k * size + at, (j > k ? first : w + j * size) + at, length);
        if (summed) summed(k + 2);
        if ((diverges = !(sums[k] < most_gain * most_gain * left))) break;
        projections[k] = sums[k + 1];
        for (int j = 0; j <= k; j++) {
            double entry = sums[j];
            for (int m = 0; m < j; m++) entry -= factor[k][m] * factor[j][m];
            factor[k][j] = j < k ? entry / factor[j][j] : sqrt(entry);
            if (j < k) projections[k] -= factor[k][j] * projections[j];
        }
        if (!(factor[k][k] > 1e-3 * sqrt(sums[k]))) break;
        projections[k] /= factor[k][k];
        for (int j = k; j >= 0; j--) {
            y[j] = projections[j];
            for (int m = j + 1; m <= k; m++) y[j] -= factor[m][j] * y[m];
            y[j] /= factor[j][j];
        }

        unexplained -= projections[k] * projections[k];
        if ((is_done = unexplained + 1e-5 * initial <= 1)) break;

        sums[0] = 0;
        EACH_CHUNK {
            float *restrict residual = L->source + at;
            for (int j = 0; j <= k; j++) {
                const float weight = y[j], *from = j ? residual : first + at, *product = w + j * size + at;
#pragma omp simd
                for (int64_t b = 0; b < length; b++) residual[b] = from[b] - weight * product[b];
            }
            sums[0] += dot(residual, residual, length);
        }
        if (summed) summed(1);
        left = sums[0], is_done = left <= 1;
    }
    RESTORE_MODE;
    if (is_done) EACH_CHUNK for (int j = 0; j < count; j++) {
        double *restrict to = solution + i * L->n + a;
        const double weight = y[j] * scales[i];
        for (int64_t b = 0; b < length; b++) to[b] = (j ? to[b] : 0) + weight * z[j * size + at + b];
    }
    return is_done ? count : -count * diverges;
}
