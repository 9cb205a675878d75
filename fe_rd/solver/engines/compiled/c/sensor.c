
/* The sensor of one species, and its derivative. sensor.py has the formulas, and names the rows of `values`. */
#undef STENCILS
#define STENCILS 3
enum { CURVING, SHARE, ROUGHENING };
enum { VALUE, CURVATURE, SENSOR, CHANGE, CURVATURE_CHANGE, SENSOR_CHANGE, BY_VALUE, BY_RISE, BY_FALL, BY_ROUGHNESS };
#define ALONG(f) (THERE(f) - HERE(f))

/* The row after `row` becomes its curvature. */
void curvature(int64_t n, int64_t stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
               const double *weights, int64_t row, double *values) {
    EACH(doubles) {
        doubles total = ZEROS;
        EACH_SLOT(total += WEIGHT(CURVING) * ALONG(row);)
        HERE(row + 1) = total;
    }
}

/* From 0 to 1 as x goes from low to high, with its slope. */
static inline doubles smoothstep(doubles x, double low, double high, doubles *slope) {
    const doubles ramp = smaller(larger((x - low) / (high - low), ZEROS), ZEROS + 1);
    *slope = 6 * ramp * (1 - ramp) / (high - low);
    return ramp * ramp * (3 - 2 * ramp);
}

/* The values are in units of the floor. `largest` gets that of the sensor, and that of its part for rough extrema. */
void sense(int64_t n, int64_t stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
           const double *weights, double smooth, double rough, double sloping, double shallow, double deep,
           double reach, double *values, double *largest) {
    doubles peaks = ZEROS, sensors = ZEROS;
    EACH(doubles) {
        doubles rise = ZEROS, fall = ZEROS, roughness = ZEROS, by_ratio, by_square, by_height;
        EACH_SLOT(const doubles along = ALONG(VALUE), bend = ALONG(CURVATURE);
                  const doubles square = WEIGHT(SHARE) * along * along;
                  rise += chosen(along > 0, square, ZEROS);
                  fall += chosen(along > 0, ZEROS, square);
                  roughness += WEIGHT(ROUGHENING) * bend * bend;)
        const doubles per_variation = 1 / (rise + fall + 1);
        const doubles ratio = roughness * per_variation;
        const doubles gate = smoothstep(ratio, smooth, rough, &by_ratio);
        const doubles tilt = (rise - fall) * per_variation;
        const doubles turn = smoothstep(tilt * tilt, sloping, 1, &by_square);
        const doubles extremum = gate * turn;
        doubles climb = rise + shallow * shallow;
        for (int m = 0; m < WIDTH(doubles); m++) climb[m] = sqrt(climb[m]);
        const doubles per_margin = 1 / (deep - shallow + reach * (climb - shallow));
        const doubles height = (HERE(VALUE) + deep) * per_margin;
        const doubles positive = smoothstep(height, 0, 1, &by_height);
        const doubles by_value = by_height * (extremum - 1) * per_margin;
        const doubles by_roughness = positive * turn * by_ratio * per_variation;
        const doubles by_tilt = positive * gate * by_square * 2 * tilt * per_variation;
        HERE(SENSOR) = 1 - positive + positive * extremum;
        peaks = larger(peaks, extremum);
        sensors = larger(sensors, HERE(SENSOR));
        HERE(BY_VALUE) = by_value;
        HERE(BY_RISE) = by_tilt * (1 - tilt) - by_roughness * ratio - by_value * height * reach / (2 * climb);
        HERE(BY_FALL) = -by_tilt * (1 + tilt) - by_roughness * ratio;
        HERE(BY_ROUGHNESS) = by_roughness;
    }
    for (int m = 0; m < WIDTH(doubles); m++) {
        largest[0] = fmax(largest[0], sensors[m]);
        largest[1] = fmax(largest[1], peaks[m]);
    }
}

void sense_change(int64_t n, int64_t stride, const int64_t *starts, const int32_t *bands, const int32_t *lists,
                  const double *weights, double *values) {
    EACH(doubles) {
        doubles total = ZEROS;
        EACH_SLOT(const doubles along = ALONG(VALUE);
                  total += chosen(along > 0, HERE(BY_RISE), HERE(BY_FALL)) * WEIGHT(SHARE) * along * ALONG(CHANGE);
                  total += HERE(BY_ROUGHNESS) * WEIGHT(ROUGHENING) * ALONG(CURVATURE) * ALONG(CURVATURE_CHANGE);)
        HERE(SENSOR_CHANGE) = 2 * total + HERE(BY_VALUE) * HERE(CHANGE);
    }
}
