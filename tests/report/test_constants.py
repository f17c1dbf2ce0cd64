"""Every entropy and free energy says whether its constant is known."""

import numpy as np
import pytest

from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.report.selection import select_ensemble
from tests.analysis.synthetic import analysis_of, lattice
from tests.report.results import shown

COLUMNS = {
    "points": ["psi", "psi_integral", "sigma", "psi_can"],
    "curve": ["sigma", "sigma_legendre"],
    "legendre": ["psi", "psi_legendre"],
    "canonical": ["psi", "free_energy", "entropy"],
    "dos": ["log_g"],
    "converted": ["psi"],
}


@pytest.mark.parametrize(("hottest", "absolute"), [(-0.2, False), (1.5, True)])
def test_in_values_tables_csv_and_pandas(hottest, absolute):
    kappa = np.arange(-1.2, hottest, 0.1)
    analysis = analysis_of(lattice(8, 0.0, 4.0), gaussian(5.0), kappa, 1e4, blocks=32)
    assert analysis.absolute is absolute
    tables = {name: shown(analysis).select(name).table for name in shown(analysis).tables}
    tables["converted"] = select_ensemble(analysis, gaussian(4.0)).table
    for name, table in tables.items():
        marked = [column.name for column in table.columns if column.absolute is absolute]
        assert marked == COLUMNS.get(name, [])
        for words in (table.text(1000), table._repr_html_()):
            assert (f"{', '.join(marked)}: relative" in words) == (bool(marked) and not absolute)
        if marked:
            assert table.csv().splitlines()[0].endswith(",absolute")
            assert set(table.to_pandas()["absolute"]) == {absolute}
    assert ("absolute" if absolute else "relative") in repr(analysis.canonical([0.4]).entropy[0])
