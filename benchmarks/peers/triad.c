#include <stdint.h>

/* STREAM's triad, in place: every line that is written has been read, so 24 bytes an entry is all the traffic. */
void triad(int64_t n, double *restrict a, const double *restrict b) {
#pragma omp simd simdlen(8)
    for (int64_t i = 0; i < n; i++) a[i] += 3 * b[i];
}
