/* The arithmetic of one step:
 *
 *     x- = A x + B u[k-1]
 *     e  = z - C x- - D u[k]
 *     x  = x- + L e
 *
 * An exported header compiles it for its own dimensions with HIL_DEFINE_FILTER, since loops of
 * unknown length would cost as much as the sums. The numbers stay in memory, to be replaced.
 */
#ifndef HIL_FILTER_H
#define HIL_FILTER_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* A sample is u, z, x. Computes `next` from `last`, which may be the same array. Without `predict`,
 * the x of `last` is x-. Returns false if the estimate overflowed. */
typedef bool hil_filter(const float *gains, const float *last, float *next, const float *u, const float *z,
                        bool predict);

#define HIL_DEFINE_FILTER(name, n, m, p)                                                         \
    static bool name(const float *gains, const float *last, float *next, const float *u,         \
                     const float *z, bool predict) {                                             \
        float prior[n], innovation[p];                                                           \
        return hil_filter_(n, m, p, gains, last, next, u, z, predict, prior, innovation);        \
    }

#ifdef __GNUC__
#define HIL_INLINE_ static inline __attribute__((always_inline))
#else
#define HIL_INLINE_ static inline
#endif

/* By its bits, because -ffast-math removes isfinite. */
HIL_INLINE_ bool hil_finite_(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (bits & 0x7F800000u) != 0x7F800000u;
}

HIL_INLINE_ float hil_dot_(float sum, const float *row, const float *vector, int count) {
    for (int j = 0; j < count; j++) sum += row[j] * vector[j];
    return sum;
}

HIL_INLINE_ bool hil_filter_(int n, int m, int p, const float *gains, const float *last, float *next,
                             const float *u, const float *z, bool predict, float *prior, float *innovation) {
    const float *A = gains + 1, *B = A + n * n, *C = B + n * m, *D = C + p * n, *L = D + p * m;
    const float *x = last + m + p;
    bool finite = true;

    for (int i = 0; i < n; i++)
        prior[i] = predict ? hil_dot_(hil_dot_(0, A + i * n, x, n), B + i * m, last, m) : x[i];
    for (int i = 0; i < m; i++) next[i] = hil_finite_(u[i]) ? u[i] : last[i];
    for (int i = 0; i < p; i++) {
        next[m + i] = z[i];
        innovation[i] = 0;
        if (hil_finite_(z[i])) innovation[i] = z[i] - hil_dot_(hil_dot_(0, C + i * n, prior, n), D + i * m, next, m);
    }
    for (int i = 0; i < n; i++) {
        next[m + p + i] = hil_dot_(prior[i], L + i * p, innovation, p);
        if (!hil_finite_(next[m + p + i])) finite = false;
    }
    return finite;
}

#endif
