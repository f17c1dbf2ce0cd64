"""The wavevector of the order, from whichever end of the ladder is ordered."""

import numpy as np

from sqens_hpc.analysis.results import Mechanical, Ordering
from sqens_hpc.lattices.peaks import Peak, is_long_wave, is_significant, strongest_peak
from sqens_hpc.storage.records import Result


def find_ordering(result: Result, mechanical: Mechanical) -> Ordering | None:
    """None if the structure factor has no peak that stands out at either end."""
    state, lattice = result.state, result.state.model.lattice
    if not result.sweeps:
        return None
    ends = dict.fromkeys((0, len(state.ladder.kappa) - 1))
    peaks = {row: peak for row in ends if (peak := _peak(result, mechanical, row))}
    if not peaks:
        return None
    row = max(
        peaks, key=lambda row: (not is_long_wave(lattice, peaks[row].turns), peaks[row].share)
    )
    wavevector = tuple((peaks[row].turns / lattice.extents).tolist())
    return Ordering(wavevector, round(peaks[row].share, 4), float(state.ladder.kappa[row]))


def _peak(result: Result, mechanical: Mechanical, row: int) -> Peak | None:
    """The highest peak of the zone; of the measured path if only a user's code knows the fields."""
    model = result.state.model
    if (space := model.spin_space) and result.state.replicas.configurations.size:
        return strongest_peak(model.lattice, space.fields(result.stored_spins(row)))
    structure, square = mechanical.structure.value[row], mechanical.correlation.value[row, 0]
    if not (structure.size and square > 0):
        return None
    highest = int(np.argmax(structure))
    peak = Peak(model.wavevectors[highest], float(structure[highest] / (square * model.sites)))
    return peak if is_significant(peak.share, model.sites) else None
