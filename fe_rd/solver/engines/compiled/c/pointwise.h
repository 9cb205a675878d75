/* For loops of a model's expressions over the nodes. Arrays hold one species, field or entry after another. */
#include <math.h>
#include <stdint.h>

#if defined(__AVX512F__) && !defined(__clang__)
#pragma GCC target("prefer-vector-width=512")
#endif

#ifdef VECTOR_MATH /* glibc declares its vector versions only under -ffast-math */
#pragma omp declare simd notinbranch
double exp(double) __attribute__((const));
#pragma omp declare simd notinbranch
double log(double) __attribute__((const));
#pragma omp declare simd notinbranch
double pow(double, double) __attribute__((const));
#endif

/* A slope such as that of sqrt(u) at 0 is left to the explicit part of the step. */
static inline double finite_or_zero(double value) { return fabs(value) < INFINITY ? value : 0.0; }

