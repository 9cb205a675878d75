/* The loops of ScatteredSplines in splines.py, which defines DIMENSION. */
#include <stdint.h>

#define ALONG(axis) (axis < DIMENSION ? 4 : 1)

/* Returns the place's first site. */
static inline int64_t weigh(const double *place, const int64_t *strides, double weights[3][4]) {
    int64_t first = 0;
    weights[1][0] = weights[2][0] = 1;
    for (int axis = 0; axis < DIMENSION; axis++) {
        const int64_t before = (int64_t)place[axis];
        const double s = place[axis] - before;
        static const double a[] = {1 / 6., 4 / 6., 1 / 6., 0}, b[] = {-.5, 0, .5, 0}, c[] = {.5, -1, .5, 0},
                            d[] = {-1 / 6., .5, -.5, 1 / 6.};
#pragma omp simd
        for (int k = 0; k < 4; k++) weights[axis][k] = a[k] + s * (b[k] + s * (c[k] + s * d[k]));
        first += before * strides[axis];
    }
    return first;
}

void spread(int64_t count, const double *places, const int64_t *strides, const double *values, double *restrict sites) {
    for (int64_t i = 0; i < count; i++) {
        double w[3][4];
        double *first = sites + weigh(places + DIMENSION * i, strides, w);
        for (int z = 0; z < ALONG(2); z++)
            for (int y = 0; y < ALONG(1); y++) {
                double *row = first + z * strides[2] + y * strides[1];
                const double share = values[i] * w[2][z] * w[1][y];
#pragma omp simd
                for (int x = 0; x < 4; x++) row[x] += share * w[0][x];
            }
    }
}

void gather(int64_t count, const double *places, const int64_t *strides, const double *sites, double *restrict values) {
    for (int64_t i = 0; i < count; i++) {
        double w[3][4], sums[4] = {0};
        const double *first = sites + weigh(places + DIMENSION * i, strides, w);
        for (int z = 0; z < ALONG(2); z++)
            for (int y = 0; y < ALONG(1); y++) {
                const double *row = first + z * strides[2] + y * strides[1], share = w[2][z] * w[1][y];
#pragma omp simd
                for (int x = 0; x < 4; x++) sums[x] += share * row[x];
            }
        values[i] = (sums[0] * w[0][0] + sums[1] * w[0][1]) + (sums[2] * w[0][2] + sums[3] * w[0][3]);
    }
}
