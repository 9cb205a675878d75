/* Sums and norms of states, which hold one species after another. */

/* out = own * base + Σ_k weights_k (states[slots_k] - base), which is exact where the states agree. */
void combine(int64_t n, int64_t count, const int64_t *restrict slots, const double *restrict weights,
             const double *restrict states, double own, const double *restrict base, double *restrict out) {
    enum { CHUNK = 128 };
    for (int64_t first = 0; first < n * S; first += CHUNK) {
        const int64_t length = n * S - first < CHUNK ? n * S - first : CHUNK;
        double sum[CHUNK] = {0};
        for (int64_t k = 0; k < count; k++) {
            const double *state = states + slots[k] * n * S + first;
            for (int64_t a = 0; a < length; a++) sum[a] += weights[k] * (state[a] - base[first + a]);
        }
        for (int64_t a = 0; a < length; a++) out[first + a] = own * base[first + a] + sum[a];
    }
}

/* For each species: a value c of its own, Σw(u - c), Σw(u - c)², min u and max u. */
void measure(int64_t n, const double *restrict weights, const double *restrict u, double *restrict out) {
    for (int i = 0; i < S; i++, u += n, out += 5) {
        double centre = n ? u[0] : 0, sum = 0, squares = 0, low = INFINITY, high = -INFINITY;
#pragma omp simd reduction(+ : sum, squares) reduction(min : low) reduction(max : high)
        for (int64_t a = 0; a < n; a++) {
            sum += weights[a] * (u[a] - centre);
            squares += weights[a] * (u[a] - centre) * (u[a] - centre);
            low = u[a] < low ? u[a] : low;
            high = u[a] > high ? u[a] : high;
        }
        out[0] = centre, out[1] = sum, out[2] = squares, out[3] = low, out[4] = high;
    }
}

/* The largest |change| / (share min(|old|, |new|) + floor) over nodes and species. */
double worst_node(int64_t n, const double *restrict change, const double *restrict old, const double *restrict new,
                  double share, const double *restrict floors) {
    double worst = 0;
    for (int i = 0; i < S; i++) {
#pragma omp simd reduction(max : worst)
        for (int64_t a = i * n; a < (i + 1) * n; a++) {
            const double size = fabs(old[a]) < fabs(new[a]) ? fabs(old[a]) : fabs(new[a]);
            const double ratio = fabs(change[a]) / (share * size + floors[i]);
            worst = ratio > worst ? ratio : worst;
        }
    }
    return worst;
}

/* out += Δu for one field, link by link. u has its halo. */
void add_laplacian(int64_t links, const int32_t *restrict rows, const int32_t *restrict columns,
                   const double *restrict couplings, const double *restrict u, double *restrict out) {
    for (int64_t k = 0; k < links;) {
        const int32_t a = rows[k];
        double sum = 0;
        for (; k < links && rows[k] == a; k++) sum += couplings[k] * (u[columns[k]] - u[a]);
        out[a] += sum;
    }
}
