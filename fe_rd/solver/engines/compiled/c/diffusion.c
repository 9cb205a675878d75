/* Products with the Laplacian, or with the edges of any transport.
 *
 * A sum runs over a node's edges. With the Laplacian there is one for each species, and all have the same weights.
 * With edges there is one for each pair of species that has any, and D only holds their units. */
#define SUMS $sums
#define EDGE_WEIGHTS $edge_weights
static const int SPECIES_OF[] = {$species_of}, SUM_OF[] = {$sum_of};
#define EACH_SUM(p) UNROLLED for (int p = 0; p < SUMS; p++)
#define IF_SUM(p, i, j) for (int p = SUM_OF[i * S + j]; p >= 0; p = -1)
#define ROW_OF(slot) (slot)
#define EDGE_WEIGHT(vector, slot, p) (*(const vector *)(edge_weights + (ROW_OF(slot) * EDGE_WEIGHTS + p % EDGE_WEIGHTS) * LANES + l))

/* sum[p] = Σ_b c_ab (z_b - z_a), or Σ_b c_ab z_b */
#define LAPLACIANS(vector, z) SUMS_OVER_EDGES(vector, z, OWN(vector, z, j))
#define SUMS_OVER_EDGES(vector, z, less)                                                              \
    vector sum[SUMS + 1], change[S];                                                                  \
    EACH_SUM(p) sum[p] = (vector){0};                                                                 \
    int64_t band = starts[2 * s];                                                                     \
    for (; band + 4 <= starts[2 * s + 2]; band += 4) {                                                \
        _Pragma("GCC unroll 4") for (int m = 0; m < 4; m++) ADD_BAND(vector, z, less, band + m)       \
    }                                                                                                 \
    for (; band < starts[2 * s + 2]; band++) ADD_BAND(vector, z, less, band)                          \
    for (int64_t k = starts[2 * s + 1]; k < starts[2 * s + 3]; k++) {                                 \
        const int32_t *list = lists + k * LANES + l;                                                  \
        SPECIES(j) change[j] = gathered_##vector(z + j * stride, list, bands[BAND_COUNT + k]) - less; \
        EACH_SUM(p) sum[p] += EDGE_WEIGHT(vector, BAND_COUNT + k, p) * change[SPECIES_OF[p]];         \
    }
#define ADD_BAND(vector, z, less, k)                                              \
    {                                                                             \
        SPECIES(j) change[j] = *(vector *)(z + j * stride + bands[k] + l) - less; \
        EACH_SUM(p) sum[p] += EDGE_WEIGHT(vector, k, p) * change[SPECIES_OF[p]];  \
    }

/* A state is read in place, but for the halo rows, which read a padded copy of what they need. */
#define OPERAND(name)                                                   \
    const double *const name = is_halo_row[s] ? padded : state - LANES; \
    const int64_t stride = is_halo_row[s] ? padded_stride : n

void fill_halo_rows(int64_t n, int64_t stride, int64_t count, const int64_t *slices, void *exchange, const double *state,
              double *padded) {
    for (int64_t k = 0; k < count; k++)
        for (int64_t a = slices[k] * LANES; a < (slices[k] + 1) * LANES && a < n; a += WIDTH(doubles))
            SPECIES(i) OWN(doubles, padded, i) = LOAD(state, i);
    fetch_doubles(exchange, padded);
}

/* rate += D Δ state, at the nodes from `first` to `last` */
void add_diffusion(int64_t first, int64_t last, int64_t n, int64_t padded_stride, const int64_t *starts,
                   const int32_t *bands, const int32_t *lists, const double *edge_weights, const double *D,
                   const double *state, const int32_t *is_halo_row, const double *padded, double *restrict rate) {
    EACH_FROM(doubles, first, last) {
        OPERAND(u);
        for (int64_t k = starts[2 * s]; k < starts[2 * s + 2]; k++) SOON(&EDGE_WEIGHT(doubles, k, 0));
        SPECIES(j) SOON(u + j * stride + bands[starts[2 * s + 2] - (starts[2 * s + 2] > 0)] + l);
        LAPLACIANS(doubles, u)
        SPECIES(i) {
            doubles total = LOAD(rate, i);
            SPECIES(j) IF_SUM(p, i, j) total += D[i * S + j] * sum[p];
            STORE(rate, i, total);
        }
    }
}

/* y_i = x_i - Σ_j (D_ij Δx_j + units_ij jacobian_ij x_j). Where a unit is 0, the Jacobian is not read. */
void shifted_product(int64_t n, int64_t padded_stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
                     const double *edge_weights, const double *D, const double *units, const double *jacobian,
                     const double *state, const int32_t *is_halo_row, const double *padded, double *restrict y) {
    EACH(doubles) {
        OPERAND(x);
        LAPLACIANS(doubles, x)
        SPECIES(i) {
            doubles total = OWN(doubles, x, i);
            SPECIES(j) {
                IF_SUM(p, i, j) total -= D[i * S + j] * sum[p];
                if (units[i * S + j] != 0) total -= units[i * S + j] * LOAD(jacobian, i * S + j) * OWN(doubles, x, j);
            }
            STORE(y, i, total);
        }
    }
}
