/* The usual method for a first-order transition, at its best: multicanonical Metropolis for the
 * square Potts model, with every acceptance probability from a table. Level k has the energy k - 2N. */
#include <stdint.h>

static inline uint64_t rotate(uint64_t x, int k) { return x << k | x >> (64 - k); }

/* xoshiro256**, by Blackman and Vigna. */
static inline uint64_t next(uint64_t *s) {
    uint64_t bits = rotate(s[1] * 5, 7) * 9, shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
    s[2] ^= shifted, s[3] = rotate(s[3], 45);
    return bits;
}

/* odds[9 k + 4 + change] is the probability of that change at level k, times 2^32 - 1.
 * The level after each sweep is counted in `histogram`, and the last is returned. */
int sweep(uint8_t *restrict spins, uint64_t *restrict state, const uint32_t *restrict odds,
          int64_t *restrict histogram, long sweeps, int L, int q, int k) {
    for (long t = 0; t < sweeps; t++) {
        for (int y = 0; y < L; y++) {
            uint8_t *row = spins + y * L, *up = spins + (y ? y - 1 : L - 1) * L;
            uint8_t *down = spins + (y + 1 < L ? y + 1 : 0) * L;
            for (int x = 0; x < L; x++) {
                uint64_t bits = next(state);
                int old = row[x], new = (bits >> 32) * (q - 1) >> 32;
                new += new >= old;
                int a = row[x ? x - 1 : L - 1], b = row[x + 1 < L ? x + 1 : 0], c = up[x], d = down[x];
                int change = (a == old) + (b == old) + (c == old) + (d == old) - (a == new) -
                             (b == new) - (c == new) - (d == new);
                if ((uint32_t)bits <= odds[9 * k + 4 + change]) row[x] = new, k += change;
            }
        }
        histogram[k]++;
    }
    return k;
}
