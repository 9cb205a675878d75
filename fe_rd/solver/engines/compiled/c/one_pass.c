
/* The kernels that begin an adaptive step, each following the one before it through the mesh. See one_pass.py. */

typedef struct { /* as in one_pass.py */
    int64_t n, stride, reach, copied_count;
    const int64_t *starts, *copied;
    const int32_t *bands, *lists, *is_rim;
    const double *couplings, *weights;
    double *padded, *jacobian;
    void (*react)(int64_t, int64_t, int64_t, const double *, const double *, const double *, double *, double *);
    Exchange *exchange;
} Mesh;

void extrapolate_and_linearise(int64_t n, int64_t results, int64_t count, const int64_t *slots, const double *weights,
                               const double *states, const double *base, double *state, double *rate, const void *mesh,
                               const double *scalars, const double *fields, const double *D, double *measured) {
    const Mesh *M = mesh;
#define UP_TO(node) ((node) < 0 ? 0 : (node) < n ? (node) : n)
#define EXTRAPOLATE(first, last) combine(first, UP_TO(last), n, results, count, slots, weights, states, base, state, rate)
    /* The rim's values come first, so that no rank has to wait on the way. */
    for (int64_t k = 0; k < M->copied_count; k++) EXTRAPOLATE(M->copied[k] * LANES, (M->copied[k] + 1) * LANES);
    fill_rim(n, M->stride, M->copied_count, M->copied, M->exchange, state, M->padded);

    const int64_t piece = 64 * LANES, lag = M->reach * LANES;
    Measure measures[S] = {0};
    for (int64_t front = 0; front < n + lag; front += piece) {
        EXTRAPOLATE(front, front + piece);
        M->react(front, UP_TO(front + piece), n, state, scalars, fields, rate, M->jacobian);
        const int64_t first = UP_TO(front - lag), last = UP_TO(front + piece - lag);
        add_diffusion(first, last, n, M->stride, M->starts, M->bands, M->lists, M->couplings, D, state, M->is_rim,
                      M->padded, rate);
        for (int i = 0; i < S; i++) {
            Measure m = measures[i];
            EACH_FROM(doubles, first, last) add_to(&m, LOAD(rate, i), AT(M->weights, a), a, n);
            measures[i] = m;
        }
    }
    for (int i = 0; i < S; i++) put(measures + i, n, measured + 5 * i);
}
