"""What a scan spends on one point before it leaves a question open."""

import math
from dataclasses import dataclass

from sqens_hpc import limits
from sqens_hpc.kernels.scope import prefers_tables
from sqens_hpc.models.model import SpinModel
from sqens_hpc.scanning.teams import work

_ISOTHERM_WORK = 2.0**35  # 10 to 100 s of a model with near neighbours alone
_USUAL_GROWTH = 4  # of a run beyond its first sweeps, until it passes its checks
_DEAR_CLUSTERS = 500  # so many at a site double the time of an attempt
_TABLES = 4  # an attempt of the table kernel takes so many times as long, even with few clusters
_MOST_HALVINGS = 2  # of a slow model's sweeps. A shorter run would cost less than its own survey
# A new size is counted at no fewer sweeps, since it also needs a survey and two warm-ups.
_SWEEPS_OF_A_SIZE = 2**15
# Starts that still differ after so many sweeps count as frozen, where a run would go on for far
# longer. The square lattice gas needs all of them at 0.45 T_c and L = 16.
_LONGEST_WARMUP = 2**15


@dataclass(frozen=True, kw_only=True)
class Effort:
    first_sites: int
    first_sweeps: int  # of each size. An extension loses nothing, so this may be few
    sweeps_against_noise: int  # of a run in which noise may hide a loop
    sweeps_to_mend: int  # the most, for a run that may have a loop to pass its checks
    sweeps_for_precision: float = limits.UNAIDED_SWEEPS  # the most, for an error to meet its target
    longest_warmup: int | None = None  # unless the run file says
    run_work: float = math.inf  # of one copy of a ladder, in the unit of `work`

    def most_sweeps(self, kappas: int, sites: int) -> int:
        """However dear a run is, it may reach the usual length."""
        most = min(self.run_work / work(1, kappas, sites), limits.UNAIDED_SWEEPS)
        return self.first_sweeps * max(int(most // self.first_sweeps), _USUAL_GROWTH)

    def affords(self, sweeps: float, kappas: int, sites: int, sizes: int) -> bool:
        """Whether a size may follow so many, of which the last needed these sweeps and kappas.

        The third may cost double, since it tells the order.
        """
        needed = work(max(sweeps, _SWEEPS_OF_A_SIZE), kappas, sites)
        return needed <= self.run_work * (2 if sizes == 2 else 1)


# Lattices below 256 sites get the single-site kernel, and so cost more.
FOR_A_TRANSITION = Effort(
    first_sites=256, first_sweeps=2**16, sweeps_against_noise=2**18, sweeps_to_mend=2**24
)


def for_isotherms(model: SpinModel, finer: float) -> Effort:
    """Of a whole diagram, whose errors are to be so many times `finer` than by default.

    A cold isotherm mixes only on small lattices, and needs no others. One beside a critical point
    would take any effort, and so would the coupling of a boundary that runs nearly along it.
    """
    clusters = sum(map(len, model.groups)) / len(model.lattice.basis)
    slowness = (_TABLES if prefers_tables(model) else 1) + clusters / _DEAR_CLUSTERS
    halvings = min(int(slowness).bit_length() - 1, _MOST_HALVINGS)
    return Effort(
        first_sites=64,
        first_sweeps=2**13 >> halvings,
        sweeps_against_noise=2**15 >> halvings,
        sweeps_to_mend=2**18,
        sweeps_for_precision=2**17 * finer**2,
        longest_warmup=_LONGEST_WARMUP >> halvings,
        run_work=_ISOTHERM_WORK * finer**2 / slowness,
    )
