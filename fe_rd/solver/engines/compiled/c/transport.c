/* A model's transport and its Jacobian, edge by edge. problem/terms/edge_term.py has the formulas. */
#define PAIRS $pairs
#define STENCILS $stencils
#define ZEROS (doubles){0}
#define WEIGHT(m) *(const doubles *)(weights + (slot * STENCILS + m) * LANES + l)
#define HERE(f) OWN(doubles, values, f)
#define THERE(f) (list ? gathered_doubles(values + (f) * stride, list, bands[slot]) : *(const doubles *)(values + (f) * stride + band))
#define EDGE(p, value) sum[p] += *(doubles *)(edges + (slot * PAIRS + p) * LANES + l) = value
#define ADD_TO_EDGE(p, value) { const doubles more = value; sum[p] += more; *(doubles *)(edges + (slot * PAIRS + p) * LANES + l) += more; }

void fill_fields(int64_t n, int64_t stride, const double *restrict u, const double *restrict scalars,
                 const double *restrict fields, double *restrict values) {
#pragma omp simd
    for (int64_t a = 0; a < n; a++) {
        $fields
    }
}

/* The slots of a slice: its bands, and then its lists. */
#define EACH_SLOT(...)                                                                                    \
    const int64_t banded = starts[2 * s + 2] - starts[2 * s], listed = starts[2 * s + 3] - starts[2 * s + 1]; \
    for (int64_t k = -banded; k < listed; k++) {                                                          \
        const int64_t slot = k < 0 ? starts[2 * s + 2] + k : BAND_COUNT + starts[2 * s + 1] + k;          \
        const int64_t band = bands[slot] + l;                                                             \
        const int32_t *list = k < 0 ? 0 : lists + (starts[2 * s + 1] + k) * LANES + l;                    \
        __VA_ARGS__                                                                                       \
    }

/* rate += transport, with its Jacobian:  blocks = local + its response to a uniform change */
void linearise_transport(int64_t n, int64_t stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
                         const double *weights, const double *scalars, const double *values, const double *local,
                         double *restrict rate, double *restrict edges, double *restrict sums, double *restrict blocks,
                         double *restrict advections) {
    EACH(doubles) {
        doubles total[S], advection[S], block[S * S], sum[PAIRS + 1] = {0};
        SPECIES(i) total[i] = LOAD(rate, i), advection[i] = ZEROS;
        SPECIES(i) SPECIES(j) block[i * S + j] = LOAD(local, i * S + j);
        EACH_SLOT($rate_and_jacobian)
        SPECIES(i) STORE(rate, i, total[i]), STORE(advections, i, advection[i]);
        SPECIES(i) SPECIES(j) STORE(blocks, i * S + j, block[i * S + j]);
        UNROLLED for (int p = 0; p < PAIRS; p++) STORE(sums, p, sum[p]);
    }
}
