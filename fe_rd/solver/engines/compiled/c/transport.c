/* A model's transport and its Jacobian, link by link. link_code.py has the formulas. */
#define PAIRS $pairs
#define STENCILS $stencils
#define ZEROS (doubles){0}
#define WEIGHT(m) *(const doubles *)(weights + (slot * STENCILS + m) * LANES + l)
#define HERE(f) OWN(doubles, values, f)
#define THERE(f) (list ? gathered_doubles(values + f * stride, list, bands[slot]) : *(const doubles *)(values + f * stride + band))
#define LINK(p, value) sum[p] += *(doubles *)(links + (slot * PAIRS + p) * LANES + l) = value

void fill_fields(int64_t n, int64_t stride, const double *restrict u, const double *restrict scalars,
                 const double *restrict fields, double *restrict values) {
#pragma omp simd
    for (int64_t a = 0; a < n; a++) {
        $fields
    }
}

/* rate += transport;  blocks = jacobian + its response to a uniform change */
void add_transport(int64_t n, int64_t stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
                   const double *weights, const double *scalars, const double *values, const double *jacobian,
                   double *restrict rate, double *restrict links, double *restrict sums, double *restrict blocks,
                   double *restrict drifts) {
    EACH(doubles) {
        doubles total[S], drift[S], block[S * S], sum[PAIRS + 1] = {0};
        SPECIES(i) total[i] = LOAD(rate, i), drift[i] = ZEROS;
        SPECIES(i) SPECIES(j) block[i * S + j] = LOAD(jacobian, i * S + j);
        const int64_t banded = starts[2 * s + 2] - starts[2 * s], listed = starts[2 * s + 3] - starts[2 * s + 1];
        for (int64_t k = -banded; k < listed; k++) {
            const int64_t slot = k < 0 ? starts[2 * s + 2] + k : BAND_COUNT + starts[2 * s + 1] + k;
            const int64_t band = bands[slot] + l;
            const int32_t *list = k < 0 ? 0 : lists + (starts[2 * s + 1] + k) * LANES + l;
            $link
        }
        SPECIES(i) STORE(rate, i, total[i]), STORE(drifts, i, drift[i]);
        SPECIES(i) SPECIES(j) STORE(blocks, i * S + j, block[i * S + j]);
        UNROLLED for (int p = 0; p < PAIRS; p++) STORE(sums, p, sum[p]);
    }
}
