
/* Multigrid for  blocks z - D Δz = source,  in single precision. multigrid/preconditioner.py and level.py describe it. */
#define BLOCK(vector, array, i, j) (*(vector *)(array + ((s * S + i) * S + j) * LANES + l))
#define ENTRY(vector, array, i) (*(vector *)(array + (s * S + i) * LANES + l))
#define NARROW(values) __builtin_convertvector(values, few_floats)
#define EACH_IN(vector, first, last) \
    for (int64_t s = first; s < last; s++) for (int64_t l = 0, a = s * LANES; l < LANES; l += WIDTH(vector), a += WIDTH(vector))
#define MOST_SWEEPS $most_sweeps
typedef int32_t mask __attribute__((vector_size(BYTES)));

typedef struct Level { /* as in level.py */
    int64_t n, stride, slices, reach, sweeps, dirichlet_count, core_first, core_last, share_stride;
    double step, spread;
    const int64_t *starts, *dirichlet;
    const int32_t *bands, *lists, *depths, *parents;
    const float *edge_weights, *row_sums, *D, *shares, *damping;
    float *blocks, *inverse, *diagonal_shift, *source, *solution, *scratch;
    int32_t *has_diagonal_shift; /* by species */
    const int64_t *batch_starts; /* these are as in cliques.py, if there is `add_flows` */
    const int32_t *clique_nodes;
    const float *stiffness, *inverse_mass, *clique_sums;
    float *flows;
    void (*add_flows)(int64_t, int64_t, int64_t, const int32_t *, const float *, const float *, float *);
    Exchange *exchange;
    struct Level *coarser;
} Level;

#define UNPACKED(L)                                                      \
    const int64_t n = L->n, stride = L->stride, *starts = L->starts;     \
    const int32_t *bands = L->bands, *lists = L->lists;                  \
    const float *edge_weights = L->edge_weights;                         \
    const float *inverse_mass = L->inverse_mass;                         \
    float *const flows = L->flows;                                       \
    if (flows) L->add_flows(L->batch_starts[first], L->batch_starts[last], stride, L->clique_nodes, L->stiffness, z, flows); \
    COUNT_SLOTS;                                                         \
    float D[S * S];                                                      \
    memcpy(D, L->D, sizeof D)

/* Adds the cliques' share to the sums, and clears it for the next stage. */
#define TAKE_FLOWS(more)                                                            \
    if (flows) EACH_SUM(p) {                                                        \
        sum[p] += OWN(floats, inverse_mass, 0) * OWN(floats, flows, p) + more;      \
        OWN(floats, flows, p) = (floats){0};                                        \
    }

/* The inverse of each node's diagonal block, by Gauss-Jordan with pivoting that has no branches. Where a species
 * activates itself faster than the step, its diagonal is shifted up: Jacobi would diverge there otherwise. */
static inline void invert(const Level *L, int64_t first, int64_t last) {
    mask is_raised[S] = {0};
    EACH_IN(floats, first, last) {
        floats m[S][2 * S];
        SPECIES(i) is_raised[i] |= BLOCK(floats, L->blocks, i, i) < 0;
        SPECIES(i) SPECIES(j) {
            m[i][j] = BLOCK(floats, L->blocks, i, j), m[i][S + j] = (floats){0} + (float)(i == j);
            if (i == j) m[i][j] += ENTRY(floats, L->diagonal_shift, i) = (floats)((m[i][j] < 0) & (mask)(-m[i][j]));
            IF_SUM(p, i, j) m[i][j] += L->D[i * S + j] * *(const floats *)(L->row_sums + p % EDGE_WEIGHTS * L->stride + a);
        }
        SPECIES(p) {
            SPECIES(i) if (i > p) {
                const mask swap = m[i][p] * m[i][p] > m[p][p] * m[p][p];
                for (int j = 0; j < 2 * S; j++) {
                    const mask bits = swap & ((mask)m[p][j] ^ (mask)m[i][j]);
                    m[p][j] = (floats)((mask)m[p][j] ^ bits);
                    m[i][j] = (floats)((mask)m[i][j] ^ bits);
                }
            }
            const floats reciprocal = 1 / m[p][p];
            for (int j = 0; j < 2 * S; j++) m[p][j] *= reciprocal;
            SPECIES(i) if (i != p) {
                const floats factor = m[i][p];
                for (int j = 0; j < 2 * S; j++) m[i][j] -= factor * m[p][j];
            }
        }
        SPECIES(i) SPECIES(j) BLOCK(floats, L->inverse, i, j) = m[i][S + j];
    }
    SPECIES(i) {
        int32_t any = first ? L->has_diagonal_shift[i] : 0;
        for (int l = 0; l < WIDTH(floats); l++) any |= is_raised[i][l];
        L->has_diagonal_shift[i] = any;
    }
}

/* blocks = 1 - units ∘ jacobian, which is not read where a unit is 0. */
void take_blocks(const void *level, const double *units, const double *jacobian) {
    const Level *L = level;
    const int64_t n = L->n;
    FLUSH_TO_ZERO;
    for (int64_t first = 0; first < L->slices; first += 16) {
        const int64_t last = first + 16 < L->slices ? first + 16 : L->slices;
        EACH_IN(doubles, first, last) SPECIES(i) SPECIES(j) {
            doubles entry = (doubles){0} + (i == j);
            if (units[i * S + j] != 0 && a < n) entry -= units[i * S + j] * LOAD(jacobian, i * S + j);
            SOON(&BLOCK(few_floats, L->blocks, i, j)), BLOCK(few_floats, L->blocks, i, j) = NARROW(entry);
            if (l == 0) __builtin_prefetch(&BLOCK(floats, L->inverse, i, j)), __builtin_prefetch(&ENTRY(floats, L->diagonal_shift, i));
        }
        invert(L, first, last);
    }
    RESTORE_MODE;
}

/* The coarser level's blocks are the means of this one's. */
void coarsen_blocks(const void *level) {
    const Level *L = level, *C = L->coarser;
    FLUSH_TO_ZERO;
    memset(C->blocks, 0, C->slices * S * S * LANES * sizeof(float));
    /* As differences from 1, since a row has no share in a node where it does not live. */
    for (int64_t b = 0; b < C->slices * LANES; b++) SPECIES(i) C->blocks[(b / LANES * S * S + i * S + i) * LANES + b % LANES] = 1;
    for (uint64_t a = 0; a < (uint64_t)L->n; a++) {
        const uint64_t b = L->parents[a];
        const float *from = L->blocks + a / LANES * S * S * LANES + a % LANES;
        float *to = C->blocks + b / LANES * S * S * LANES + b % LANES;
        SPECIES(i) SPECIES(j) to[(i * S + j) * LANES] += L->shares[i * L->share_stride + a] * (from[(i * S + j) * LANES] - (i == j));
    }
    invert(C, 0, C->slices);
    RESTORE_MODE;
}

/* A Chebyshev step from z = 0. */
static void first_sweep(const Level *L, int64_t first, int64_t last, const float *source, float *restrict z) {
    const int64_t stride = L->stride;
    const float step = L->step, *inverse = L->inverse, *damping = L->damping;
    EACH_IN(floats, first, last) SPECIES(i) {
        floats total = {0};
        SPECIES(j) SOON(&BLOCK(floats, inverse, i, j)), total += BLOCK(floats, inverse, i, j) * OWN(floats, source, j);
        SOON(&OWN(floats, source, i)), SOON(&OWN(floats, z, i));
        OWN(floats, z, i) = step * *(const floats *)(damping + a) * total;
    }
}

/* A Chebyshev step from z and the older iterate, which it overwrites. The Jacobi iterate is
 * inverse (source + diagonal_shift z + D Σ_b c_ab z_b). */
__attribute__((always_inline))
static inline void sweep(const Level *L, int64_t first, int64_t last, float momentum, int has_older, const float *source,
                  const float *z, float *restrict older) {
    UNPACKED(L);
    const float step = L->step, *inverse = L->inverse, *diagonal_shift = L->diagonal_shift, *damping = L->damping;
    const float *clique_sums = L->clique_sums;
    int32_t has_diagonal_shift[S];
    memcpy(has_diagonal_shift, L->has_diagonal_shift, sizeof has_diagonal_shift);
    EACH_IN(floats, first, last) {
        SUMS_OVER_EDGES(floats, z, 0)
        TAKE_FLOWS(OWN(floats, clique_sums, 0) * OWN(floats, z, SPECIES_OF[p]))
        floats load[S];
        SPECIES(i) {
            load[i] = OWN(floats, source, i);
            if (has_diagonal_shift[i]) load[i] += ENTRY(floats, diagonal_shift, i) * OWN(floats, z, i);
            SPECIES(j) IF_SUM(p, i, j) load[i] += D[i * S + j] * sum[p];
        }
        SPECIES(i) {
            floats move = -OWN(floats, z, i), before = has_older ? OWN(floats, older, i) : (floats){0};
            SPECIES(j) move += BLOCK(floats, inverse, i, j) * load[j];
            OWN(floats, older, i) = before + momentum * (OWN(floats, z, i) - before + step * *(const floats *)(damping + a) * move);
        }
    }
}

static void multiply(const Level *L, int64_t first, int64_t last, const float *z, float *restrict product) {
    UNPACKED(L);
    const float *blocks = L->blocks;
    EACH_IN(floats, first, last) {
        LAPLACIANS(floats, z)
        TAKE_FLOWS(0)
        SPECIES(i) {
            floats total = {0};
            SPECIES(j) {
                SOON(&BLOCK(floats, blocks, i, j)), total += BLOCK(floats, blocks, i, j) * OWN(floats, z, j);
                IF_SUM(p, i, j) total -= D[i * S + j] * sum[p];
            }
            SOON(&OWN(floats, product, i)), OWN(floats, product, i) = total;
        }
    }
}

typedef struct {
    const Level *level;
    const float *source;
    float *iterates[2], *product; /* stage k reads iterates[k % 2] */
    float momenta[MOST_SWEEPS];
} Pass;

/* The next slice whose depth may matter. Those of the core are deep enough for every stage. */
static inline int64_t after(const Level *L, int64_t s, int64_t last) {
    return s < L->core_first || s >= L->core_last ? s + 1 : L->core_last < last ? L->core_last : last;
}

/* Stage k on those slices of the range that are at least k deep, or on the others. */
static void run_stage(const Pass *pass, int64_t k, int64_t first, int64_t last, int is_deep) {
    const Level *L = pass->level;
    float *from = pass->iterates[k % 2], *to = pass->iterates[1 - k % 2];
    first = first < 0 ? 0 : first, last = last < L->slices ? last : L->slices;
    for (int64_t end = last; first < last; first = end) {
        if (L->exchange) {
            while (first < last && (L->depths[first] >= k) != is_deep) first = after(L, first, last);
            for (end = first; end < last && (L->depths[end] >= k) == is_deep;) end = after(L, end, last);
        }
        if (k == L->sweeps) multiply(L, first, end, from, pass->product);
        else if (k == 0 && !L->coarser) first_sweep(L, first, end, pass->source, to);
        else if (k > !L->coarser) sweep(L, first, end, pass->momenta[k], 1, pass->source, from, to);
        else sweep(L, first, end, pass->momenta[k], 0, pass->source, from, to);
    }
}

/* z = an approximate solution; and its product with the operator, if that is wanted. */
static void cycle(const Level *L, const float *source, float *z, float *product) {
    const int64_t stride = L->stride, stages = L->sweeps + (product != 0);
    Pass pass = {L, source, {L->sweeps % 2 ? L->scratch : z, L->sweeps % 2 ? z : L->scratch}, product, {1}};
    double momentum = 2;
    for (int k = 1; k < L->sweeps; k++) pass.momenta[k] = momentum = 1 / (1 - L->spread * L->spread * momentum / 4);

    if (L->coarser) {
        const Level *C = L->coarser;
        const int32_t *parents = L->parents;
        memset(C->source, 0, S * C->stride * sizeof(float));
        for (int64_t a = 0; a < L->n; a++)
            SPECIES(i) C->source[i * C->stride + LANES + parents[a]] += L->shares[i * L->share_stride + a] * source[i * stride + LANES + a];
        cycle(C, C->source, C->solution, 0);
        SPECIES(i) {
            const float *restrict from = C->solution + i * C->stride + LANES;
            float *restrict to = pass.iterates[0] + i * stride + LANES;
            for (int64_t a = 0; a < L->n; a++) to[a] = from[parents[a]];
        }
        for (int64_t k = 0; k < L->dirichlet_count; k++) pass.iterates[0][L->dirichlet[k]] = 0;
        fetch_floats(L->exchange, pass.iterates[0]);
    }

    /* Each stage follows the one before it as closely as the edges allow, so its data is still in the cache. */
    enum { PIECE = 128 };
    for (int64_t front = 0; front < L->slices + (stages - 1) * L->reach; front += PIECE)
        for (int64_t k = 0; k < stages; k++) run_stage(&pass, k, front - k * L->reach, front - k * L->reach + PIECE, 1);
    /* Slices near other ranks' nodes had to wait for those. */
    for (int64_t k = 1; k < stages && L->exchange; k++) {
        fetch_floats(L->exchange, pass.iterates[k % 2]);
        run_stage(&pass, k, 0, L->slices, 0);
    }
    for (int64_t k = 0; k < L->dirichlet_count && product; k++) product[L->dirichlet[k]] = 0;
}

void run_cycle(const void *level) {
    const Level *L = level;
    FLUSH_TO_ZERO;
    cycle(L, L->source, L->solution, 0);
    RESTORE_MODE;
}
