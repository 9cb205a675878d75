/* Forward Euler with the five-point stencil and mirrored edges, on n × n nodes. The macros come from stencil.py.
 *
 * Tuning: one fused, vectorised pass; aligned rows; one division a node; and DEPTH steps at a time in a wavefront down
 * the rows, so that the state leaves the cache once for all of them. */
#include <stdint.h>

#define DEPTH 8
#define PAD 8

/* Adds dt times the reactions per head to f and g. */
static inline void react(double u, double v, double dt, double *f, double *g) {
#ifdef YANG
    double a = 4 + 0.8 * u, b = u + 0.4 * v, ab = a * b, r = dt / (ab * u);
    *f += ((4 - u) * b - v * a) * u * r;
    *g = (*g + dt) - 0.7 * v * ab * r;
#else
    double b = u + 0.1, r = v / (b * u);
    *f = (*f + dt) - dt * u * (1 + 0.8 * r);
    *g = (*g + 0.0882 * dt) - 0.0882 * dt * b * r;
#endif
}

/* A row holds u and then v, each `width` long. */
static void step_row(int64_t n, int64_t width, double dt, double scale, const double *restrict below,
                     const double *restrict row, const double *restrict above, double *restrict out) {
    int64_t whole = (n + PAD - 1) / PAD * PAD;
#pragma omp simd simdlen(16) aligned(below, row, above, out : 64)
    for (int64_t i = 0; i < whole; i++) {
        int64_t j = i + width;
        double u = row[i], v = row[j], f = 1 - 4 * scale * D11, g = 1 - 4 * scale * D22;
        double around_u = (row[i - 1] + row[i + 1]) + (below[i] + above[i]);
        double around_v = (row[j - 1] + row[j + 1]) + (below[j] + above[j]);
        react(u, v, dt, &f, &g);
        double into_u = scale * D11 * around_u, into_v = scale * D22 * around_v;
        if (D12 != 0) into_u += scale * D12 * (around_v - 4 * v);
        if (D21 != 0) into_v += scale * D21 * (around_u - 4 * u);
        out[i] = into_u + u * f;
        out[j] = into_v + v * g;
    }
    for (double *field = out; field <= out + width; field += width) {
        for (int64_t i = n + 1; i < whole; i++) field[i] = 1; /* spare lanes stay tame */
        field[-1] = field[1];
        field[n] = field[n - 2];
    }
}

/* The state starts in `even`, and ends there if the steps are even. */
void advance(int64_t n, int64_t width, int64_t steps, double dt, double h, double *even, double *odd) {
    double *states[] = {even + PAD, odd + PAD};
    for (int64_t done = 0; done < steps; done += DEPTH)
        for (int64_t front = 0; front < n + DEPTH; front++)
            for (int64_t step = done, r = front; step < done + DEPTH && step < steps && r >= 0; step++, r--) {
                if (r >= n) continue;
                const double *from = states[step % 2];
                int64_t below = r ? r - 1 : 1, above = r < n - 1 ? r + 1 : n - 2;
                step_row(n, width, dt, dt / (h * h), from + 2 * width * below, from + 2 * width * r,
                         from + 2 * width * above, states[(step + 1) % 2] + 2 * width * r);
            }
}
