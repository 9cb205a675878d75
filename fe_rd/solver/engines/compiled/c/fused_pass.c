
/* The kernels that begin an adaptive step, each following the one before it through the mesh. See fused_pass.py. */

typedef struct { /* values for places in a flattened state, in the order of their nodes */
    int64_t count;
    const int64_t *nodes, *places;
    const double *values;
} Edits;

typedef struct { /* as in fused_pass.py */
    int64_t stride, reach, copied_count;
    const int64_t *starts, *copied;
    const int32_t *bands, *lists, *is_halo_row;
    const double *edge_weights, *mass;
    double *padded, *jacobian;
    void (*react)(int64_t, int64_t, int64_t, const double *, const double *, const double *, double *, double *);
    Exchange *exchange;
    Edits dirichlet, sources;
} Mesh;

#define UP_TO(node) ((node) < 0 ? 0 : (node) < n ? (node) : n)
#define EXTRAPOLATE(first, last) combine(first, UP_TO(last), n, results, count, slots, weights, states, base, state, rate)
#define EDITS_UP_TO(last, edits, k) for (; k < edits.count && edits.nodes[k] < last; k++)

void extrapolate_slices(int64_t n, int64_t results, int64_t count, const int64_t *slots, const double *weights,
                        const double *states, const double *base, double *state, double *rate, int64_t length,
                        const int64_t *slices) {
    for (int64_t k = 0; k < length; k++) EXTRAPOLATE(slices[k] * LANES, (slices[k] + 1) * LANES);
}

void extrapolate_and_linearise(int64_t n, int64_t results, int64_t count, const int64_t *slots, const double *weights,
                               const double *states, const double *base, double *state, double *rate, const void *mesh,
                               const double *scalars, const double *fields, const double *D, double *measured) {
    const Mesh *M = mesh;
    const Edits dirichlet = M->dirichlet, sources = M->sources;
    /* What the halo rows read comes first, so that no rank has to wait on the way. */
    extrapolate_slices(n, results, count, slots, weights, states, base, state, rate, M->copied_count, M->copied);
    for (int64_t k = 0; k < dirichlet.count; k++) state[dirichlet.places[k]] = dirichlet.values[k];
    fill_halo_rows(n, M->stride, M->copied_count, M->copied, M->exchange, state, M->padded);

    const int64_t piece = 64 * LANES, lag = M->reach * LANES;
    int64_t imposed = 0, added = 0, cleared = 0;
    Measure measures[S] = {0};
    for (int64_t front = 0; front < n + lag; front += piece) {
        EXTRAPOLATE(front, front + piece);
        EDITS_UP_TO(front + piece, dirichlet, imposed) state[dirichlet.places[imposed]] = dirichlet.values[imposed];
        M->react(front, UP_TO(front + piece), n, state, scalars, fields, rate, M->jacobian);
        EDITS_UP_TO(front + piece, sources, added) rate[sources.places[added]] += sources.values[added];
        const int64_t first = UP_TO(front - lag), last = UP_TO(front + piece - lag);
        add_diffusion(first, last, n, M->stride, M->starts, M->bands, M->lists, M->edge_weights, D, state,
                      M->is_halo_row, M->padded, rate);
        EDITS_UP_TO(last, dirichlet, cleared) rate[dirichlet.places[cleared]] = 0;
        for (int i = 0; i < S; i++) {
            Measure m = measures[i];
            EACH_FROM(doubles, first, last) add_to(&m, LOAD(rate, i), AT(M->mass, a), a, n);
            measures[i] = m;
        }
    }
    for (int i = 0; i < S; i++) put(measures + i, n, measured + 5 * i);
}
