
/* out += a sum over each node's edges */
void $name(int64_t n, int64_t stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
           const double *weights, const double *scalars, const double *values, double *restrict out) {
    EACH(doubles) {
        doubles total[S];
        SPECIES(i) total[i] = LOAD(out, i);
        EACH_SLOT($statements)
        SPECIES(i) STORE(out, i, total[i]);
    }
}
