/* Sums and norms of states, which hold one species after another. */

#define AT(array, a) load((array) + (a), n - (a))
#define EACH_VECTOR for (int64_t a = 0; a < n; a += WIDTH(doubles))
#define MOST_RESULTS 5
#define EACH_RESULT _Pragma("GCC unroll 5") for (int m = 0; m < MOST_RESULTS; m++) if (m < results)

/* A value c of the field's own, Σw(u - c), Σw(u - c)², min u and max u. */
typedef struct { doubles centre, sum, squares, low, high; } Measure;

static inline void add_to(Measure *m, doubles u, doubles weights, int64_t a, int64_t n) {
    if (__builtin_expect(a == 0, 0)) m->centre = m->low = m->high = u[0] - (doubles){0};
    if (!IS_WHOLE(n - a)) u = chosen(weights > 0, u, m->centre); /* lanes past the end have no weight */
    const doubles offset = u - m->centre;
    m->sum += weights * offset, m->squares += weights * offset * offset;
    m->low = smaller(u, m->low), m->high = larger(u, m->high);
}

static inline void put(const Measure *m, int64_t n, double *out) {
    double sum = 0, squares = 0, low = INFINITY, high = -INFINITY;
    for (int l = 0; l < WIDTH(doubles) && n; l++)
        sum += m->sum[l], squares += m->squares[l], low = fmin(low, m->low[l]), high = fmax(high, m->high[l]);
    out[0] = m->centre[0], out[1] = sum, out[2] = squares, out[3] = low, out[4] = high;
}

/* For the nodes from `first` to `last`. A row of `weights` for each result, of which there may be just one:
 * out = weights_0 base + Σ_k weights_(k+1) (states[slots_k] - base), which is exact where the states agree. */
void combine(int64_t first, int64_t last, int64_t n, int64_t results, int64_t count, const int64_t *slots,
             const double *weights, const double *states, const double *base, double *one, double *second) {
    const double *others = weights + (results - 1) * (count + 1);
    EACH_FROM(doubles, first, last) {
        doubles newest[S], sums[2][S] = {0};
        SPECIES(i) newest[i] = LOAD(base, i);
        for (int64_t k = 0; k < count; k++) SPECIES(i) {
            const doubles change = LOAD(states + slots[k] * (S * n), i) - newest[i];
            sums[0][i] += weights[k + 1] * change, sums[1][i] += others[k + 1] * change;
        }
        SPECIES(i) STORE(one, i, weights[0] * newest[i] + sums[0][i]);
        if (results > 1) SPECIES(i) STORE(second, i, others[0] * newest[i] + sums[1][i]);
    }
}

void measure(int64_t n, const double *weights, const double *u, double *out) {
    for (int i = 0; i < S; i++) {
        Measure m = {0};
        EACH_VECTOR add_to(&m, AT(u + i * n, a), AT(weights, a), a, n);
        put(&m, n, out + 5 * i);
    }
}

/* The measures of what `combine` would give, for weights that sum to 0. */
void measure_combinations(int64_t n, int64_t results, int64_t count, const int64_t *slots, const double *weights,
                          const double *states, const double *base, const double *node_weights, double *out) {
    for (int i = 0; i < S; i++) {
        Measure measures[MOST_RESULTS] = {0};
        EACH_VECTOR {
            doubles sums[MOST_RESULTS] = {0};
            const doubles newest = LOAD(base, i), weight = AT(node_weights, a);
            for (int64_t k = 0; k < count; k++) {
                const doubles change = LOAD(states + slots[k] * (S * n), i) - newest;
                EACH_RESULT sums[m] += weights[m * (count + 1) + k + 1] * change;
            }
            EACH_RESULT add_to(measures + m, sums[m], weight, a, n);
        }
        EACH_RESULT put(measures + m, n, out + 5 * (m * S + i));
    }
}

/* new += added * change. Then the measures of both, and the largest |change| / (share min(|old|, |new|) + floor). */
void measure_step(int64_t n, const double *weights, const double *change, const double *old, double *new,
                  double added, double share, const double *floors, double *out) {
    doubles worst = {0};
    for (int i = 0; i < S; i++, change += n, old += n, new += n) {
        Measure of_change = {0}, of_new = {0};
        const double floor = floors[i];
        EACH_VECTOR {
            const doubles step = AT(change, a), after = AT(new, a) + added * step, before = magnitude(AT(old, a));
            const doubles weight = AT(weights, a);
            worst = larger(magnitude(step) / (share * smaller(before, magnitude(after)) + floor), worst);
            store(new + a, after, n - a);
            add_to(&of_change, step, weight, a, n), add_to(&of_new, after, weight, a, n);
        }
        put(&of_change, n, out + 5 * i), put(&of_new, n, out + 5 * (S + i));
    }
    for (int l = 0; l < WIDTH(doubles); l++) out[10 * S] = fmax(out[10 * S], worst[l]);
}

/* From each rank's measures and its share of the domain: means, deviations, minima, maxima and sizes. */
double join_measures(int64_t ranks, int64_t count, const double *shares, const double *parts, double *out) {
    const int64_t length = count * S * 5 + 1;
    int64_t largest = 0;
    double whole = 0, extra = 0;
    for (int64_t r = 0; r < ranks; r++) {
        whole += shares[r], extra = fmax(extra, parts[r * length + length - 1]);
        if (shares[r] > shares[largest]) largest = r;
    }
    for (int64_t k = 0; k < count * S; k++) {
        double centre = parts[largest * length + 5 * k], sum = 0, squares = 0, low = INFINITY, high = -INFINITY;
        for (int64_t r = 0; r < ranks; r++) {
            const double *part = parts + r * length + 5 * k, offset = part[0] - centre;
            sum += part[1] + offset * shares[r], squares += part[2] + offset * (2 * part[1] + offset * shares[r]);
            low = fmin(low, part[3]), high = fmax(high, part[4]);
        }
        const double shift = sum / whole, variance = squares / whole - shift * shift;
        double *to = out + k / S * 5 * S + k % S;
        to[0] = centre + shift, to[S] = sqrt(variance < 0 ? 0 : variance);
        to[2 * S] = low, to[3 * S] = high, to[4 * S] = fmax(high, -low);
    }
    return extra;
}

/* out += Δu for one field, edge by edge. u has its halo. */
void add_laplacian(int64_t edges, const int32_t *restrict rows, const int32_t *restrict columns,
                   const double *restrict edge_weights, const double *restrict u, double *restrict out) {
    for (int64_t k = 0; k < edges;) {
        const int32_t a = rows[k];
        double sum = 0;
        for (; k < edges && rows[k] == a; k++) sum += edge_weights[k] * (u[columns[k]] - u[a]);
        out[a] += sum;
    }
}
