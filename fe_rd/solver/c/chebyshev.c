
/* The preconditioner for shifted_product, in single precision. B is the inverse of each node's block. */
#define BLOCK(vector, array, i, j) (*(vector *)(array + ((s * S + i) * S + j) * LANES + l))
#define ENTRY(vector, array, i) (*(vector *)(array + (s * S + i) * LANES + l))
#define NARROW(values) __builtin_convertvector(values, few_floats)
typedef int32_t mask __attribute__((vector_size(BYTES / 2)));

#ifdef __SSE__ /* Values ahead of a front underflow, and subnormal arithmetic is many times slower. */
#include <xmmintrin.h>
#define FLUSH_TO_ZERO const unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040)
#define RESTORE_MODE _mm_setcsr(mode)
#else
#define FLUSH_TO_ZERO
#define RESTORE_MODE
#endif

/* B by Gauss-Jordan, with pivoting that has no branches. Where a species activates itself faster than the
 * step, its diagonal is raised by `ballast`: Jacobi would diverge there otherwise. */
void invert_blocks(int64_t n, const double *row_sums, const double *D, const double *units, const double *jacobian,
                   float *restrict inverse, float *restrict ballast) {
    FLUSH_TO_ZERO;
    EACH(doubles) {
        few_floats m[S][2 * S];
        SPECIES(i) SPECIES(j) {
            m[i][j] = m[i][S + j] = (few_floats){0} + (float)(i == j);
            if (units[i * S + j] != 0) m[i][j] -= NARROW(units[i * S + j] * LOAD(jacobian, i * S + j));
            if (i == j) m[i][j] += ENTRY(few_floats, ballast, i) = (few_floats)((m[i][j] < 0) & (mask)(-m[i][j]));
            IF_SUM(p, i, j) m[i][j] += NARROW(D[i * S + j] * LOAD(row_sums, p % COUPLINGS));
        }
        SPECIES(p) {
            SPECIES(i) if (i > p) {
                const mask swap = m[i][p] * m[i][p] > m[p][p] * m[p][p];
                UNROLLED for (int j = 0; j < 2 * S; j++) {
                    const mask bits = swap & ((mask)m[p][j] ^ (mask)m[i][j]);
                    m[p][j] = (few_floats)((mask)m[p][j] ^ bits);
                    m[i][j] = (few_floats)((mask)m[i][j] ^ bits);
                }
            }
            const few_floats reciprocal = 1 / m[p][p];
            UNROLLED for (int j = 0; j < 2 * S; j++) m[p][j] *= reciprocal;
            SPECIES(i) if (i != p) {
                const few_floats factor = m[i][p];
                UNROLLED for (int j = 0; j < 2 * S; j++) m[i][j] -= factor * m[p][j];
            }
        }
        SPECIES(i) SPECIES(j) BLOCK(few_floats, inverse, i, j) = m[i][S + j];
    }
    RESTORE_MODE;
}

/* source = x;  z = step B x;  older = 0 */
void first_sweep(int64_t n, int64_t stride, const float *inverse, double step, const double *x,
                 float *restrict source, float *restrict z, float *restrict older) {
    FLUSH_TO_ZERO;
    EACH(doubles) {
        SPECIES(i) ENTRY(few_floats, source, i) = NARROW(LOAD(x, i));
        SPECIES(i) {
            few_floats total = {0};
            SPECIES(j) total += BLOCK(few_floats, inverse, i, j) * ENTRY(few_floats, source, j);
            OWN(few_floats, z, i) = (float)step * total;
            OWN(few_floats, older, i) = (few_floats){0};
        }
    }
    RESTORE_MODE;
}

/* One Chebyshev step from z and the older iterate, which it overwrites. The Jacobi iterate is
 * B (source + ballast z + D Σ_b coupling_ab z_b). */
void sweep(int64_t n, int64_t stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
           const float *couplings, const float *row_sums, const float *D, const float *inverse,
           const float *ballast, double step, double momentum, const float *source, const float *z,
           float *restrict older) {
    FLUSH_TO_ZERO;
    EACH(floats) {
        LAPLACIANS(floats, z)
        floats load[S];
        EACH_SUM(p) sum[p] += *(const floats *)(row_sums + p % COUPLINGS * stride + a) * OWN(floats, z, SPECIES_OF[p]);
        SPECIES(i) {
            load[i] = ENTRY(floats, source, i) + ENTRY(floats, ballast, i) * OWN(floats, z, i);
            SPECIES(j) IF_SUM(p, i, j) load[i] += D[i * S + j] * sum[p];
        }
        SPECIES(i) {
            floats move = -OWN(floats, z, i);
            SPECIES(j) move += BLOCK(floats, inverse, i, j) * load[j];
            OWN(floats, older, i) += (float)momentum * (OWN(floats, z, i) - OWN(floats, older, i) + (float)step * move);
        }
    }
    RESTORE_MODE;
}
