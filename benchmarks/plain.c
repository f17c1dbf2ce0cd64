/* The baselines of plain.py: single-site Metropolis in lattice order, written out for each model,
 * with one exp for each uphill move. */
#include <math.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

enum { J1J2, ISING, POTTS, BLUME_CAPEL };
enum { GAUSSIAN, POWER };

typedef struct {
    int8_t *spins;
    uint64_t *state;
    long L, sweeps;
    double energy, constant; /* J2, q or Delta */
    double kappa, shape;     /* lambda or l */
    double sum;              /* of the energy after each sweep */
} Run;

INLINE uint64_t rotate(uint64_t x, int k) { return (x << k) | (x >> (64 - k)); }

/* xoshiro256++, by Blackman and Vigna. */
INLINE double uniform(uint64_t *s) {
    uint64_t bits = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
    s[2] ^= shifted, s[3] = rotate(s[3], 45);
    return (bits >> 11) * 0x1p-53;
}

/* The last three arguments are constants at each call, so each model gets a loop of its own. */
INLINE void sweep(Run *run, int model, int dim, int ensemble) {
    const long L = run->L, layers = dim == 3 ? L : 1, sweeps = run->sweeps;
    const double sites = layers * L * L, constant = run->constant;
    const double stiffness = run->shape / sites, centre = sites * run->kappa;
    const double ceiling = run->shape * sites, exponent = 2 * sites * run->kappa;
    uint64_t state[4] = {run->state[0], run->state[1], run->state[2], run->state[3]};
    int8_t *spins = run->spins;
    double energy = run->energy, sum = 0;
    for (long t = 0; t < sweeps; t++) {
        for (long z = 0; z < layers; z++) {
            for (long y = 0; y < L; y++) {
                int8_t *row = spins + (z * L + y) * L;
                const int8_t *up = spins + (z * L + (y ? y - 1 : L - 1)) * L;
                const int8_t *down = spins + (z * L + (y + 1 < L ? y + 1 : 0)) * L;
                const int8_t *front = spins + ((z ? z - 1 : layers - 1) * L + y) * L;
                const int8_t *back = spins + ((z + 1 < layers ? z + 1 : 0) * L + y) * L;
                for (long x = 0; x < L; x++) {
                    long left = x ? x - 1 : L - 1, right = x + 1 < L ? x + 1 : 0;
                    int near[6] = {up[x], down[x], row[left], row[right], front[x], back[x]};
                    int old = row[x], new = -old, field = 0;
                    if (model == POTTS) new = (int)(uniform(state) * (constant - 1));
                    if (model == BLUME_CAPEL) new = -(uniform(state) < 0.5);
                    if (model == POTTS || model == BLUME_CAPEL) new += new >= old;
                    for (int j = 0; j < 2 * dim; j++)
                        field += model == POTTS ? (near[j] == old) - (near[j] == new) : near[j];
                    double change = model == POTTS ? field : (old - new) * field;
                    if (model == BLUME_CAPEL) change += constant * (new * new - old * old);
                    if (model == J1J2)
                        change += constant * ((new - old) *
                                              (up[left] + up[right] + down[left] + down[right]));
                    if (ensemble == POWER) {
                        if (change > 0 &&
                            uniform(state) >= exp(exponent * log(1 - change / (ceiling - energy))))
                            continue;
                    } else {
                        double cost = stiffness * change * (energy - centre + change / 2);
                        if (cost > 0 && uniform(state) >= exp(-cost)) continue;
                    }
                    row[x] = new;
                    energy += change;
                }
            }
        }
        sum += energy;
    }
    for (int i = 0; i < 4; i++) run->state[i] = state[i];
    run->energy = energy, run->sum = sum;
}

void j1j2_2_gaussian(Run *run) { sweep(run, J1J2, 2, GAUSSIAN); }
void ising_2_gaussian(Run *run) { sweep(run, ISING, 2, GAUSSIAN); }
void ising_3_gaussian(Run *run) { sweep(run, ISING, 3, GAUSSIAN); }
void potts_2_gaussian(Run *run) { sweep(run, POTTS, 2, GAUSSIAN); }
void potts_3_gaussian(Run *run) { sweep(run, POTTS, 3, GAUSSIAN); }
void blume_capel_2_gaussian(Run *run) { sweep(run, BLUME_CAPEL, 2, GAUSSIAN); }
void blume_capel_3_gaussian(Run *run) { sweep(run, BLUME_CAPEL, 3, GAUSSIAN); }
void j1j2_2_power(Run *run) { sweep(run, J1J2, 2, POWER); }
void potts_2_power(Run *run) { sweep(run, POTTS, 2, POWER); }
