/* The baseline: plain single-site Metropolis in the Gaussian ensemble, with one exp for each
 * uphill move. Sites are visited in lattice order. Every model takes the same arguments, and
 * writes the energy after each sweep into `trace`. */
#include <math.h>
#include <stdint.h>

#define ARGUMENTS                                                                             \
    int8_t *restrict spins, uint64_t *restrict state, double *restrict trace, long sweeps,    \
        int L, double energy, double stiffness, double centre, double parameter

static inline uint64_t rotate(uint64_t x, int k) { return (x << k) | (x >> (64 - k)); }

/* xoshiro256++, by Blackman and Vigna. */
static inline double uniform(uint64_t *s) {
    uint64_t bits = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
    s[2] ^= shifted, s[3] = rotate(s[3], 45);
    return (bits >> 11) * 0x1p-53;
}

/* The weight is exp(-stiffness (E - centre)^2 / 2); `excess` is E - centre. */
static inline int accepts(uint64_t *state, double stiffness, double excess, double change) {
    double cost = stiffness * change * (excess + change / 2);
    return cost <= 0 || uniform(state) < exp(-cost);
}

static inline int before(int x, int L) { return x ? x - 1 : L - 1; }
static inline int after(int x, int L) { return x + 1 < L ? x + 1 : 0; }

/* The parameter is J2. */
void j1j2(ARGUMENTS) {
    for (long t = 0; t < sweeps; t++) {
        for (int y = 0; y < L; y++) {
            int8_t *row = spins + y * L;
            const int8_t *up = spins + before(y, L) * L, *down = spins + after(y, L) * L;
            for (int x = 0; x < L; x++) {
                int left = before(x, L), right = after(x, L);
                int nearest = up[x] + down[x] + row[left] + row[right];
                int diagonal = up[left] + up[right] + down[left] + down[right];
                double change = 2 * row[x] * (nearest - parameter * diagonal);
                if (accepts(state, stiffness, energy - centre, change))
                    row[x] = -row[x], energy += change;
            }
        }
        trace[t] = energy;
    }
}

/* On the cubic lattice; the parameter is J. */
void ising(ARGUMENTS) {
    for (long t = 0; t < sweeps; t++) {
        for (int z = 0; z < L; z++)
            for (int y = 0; y < L; y++) {
                int8_t *row = spins + (z * L + y) * L;
                const int8_t *up = spins + (z * L + before(y, L)) * L;
                const int8_t *down = spins + (z * L + after(y, L)) * L;
                const int8_t *front = spins + (before(z, L) * L + y) * L;
                const int8_t *back = spins + (after(z, L) * L + y) * L;
                for (int x = 0; x < L; x++) {
                    int field = up[x] + down[x] + front[x] + back[x];
                    field += row[before(x, L)] + row[after(x, L)];
                    double change = 2 * row[x] * field * parameter;
                    if (accepts(state, stiffness, energy - centre, change))
                        row[x] = -row[x], energy += change;
                }
            }
        trace[t] = energy;
    }
}

/* On the square lattice; the parameter is q. */
void potts(ARGUMENTS) {
    for (long t = 0; t < sweeps; t++) {
        for (int y = 0; y < L; y++) {
            int8_t *row = spins + y * L;
            const int8_t *up = spins + before(y, L) * L, *down = spins + after(y, L) * L;
            for (int x = 0; x < L; x++) {
                int old = row[x], other = uniform(state) * (parameter - 1);
                int new = other + (other >= old), change = 0;
                const int near[] = {up[x], down[x], row[before(x, L)], row[after(x, L)]};
                for (int j = 0; j < 4; j++) change += (near[j] == old) - (near[j] == new);
                if (accepts(state, stiffness, energy - centre, change))
                    row[x] = new, energy += change;
            }
        }
        trace[t] = energy;
    }
}
