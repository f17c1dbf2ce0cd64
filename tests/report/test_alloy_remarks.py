"""What the answer says of a model with species."""

import re
from dataclasses import replace

import pytest

import sqens_hpc as sqens
from sqens_hpc.report.answer import lattice_answer, slope_remark


@pytest.mark.slow
def test_an_alloy_has_slopes_in_mu_and_no_order_at_k_0():
    """Potts states as species. A's mu favours the ordered phase, which then melts later."""
    alike = [[int(a == b) for a in range(8)] for b in range(8)]
    terms = {"bonds": {"coupling": -1, "neighbours": 1, "table": alike}, "A": {"coupling": -0.01}}
    model = {"lattice": "square", "L": 10, "species": list("ABCDEFGH"), "terms": terms}
    found = sqens.analyze(sqens.run(sqens.settings(model, {}, {"sweeps": 2e4, "seed": 1})))
    text = " ".join(lattice_answer(found).remarks)
    (own,) = (term for term in found.jumps.terms if term.name == "A")
    slope = float(re.search(r"dT/dmu\(A\) = ([-\d.]+)", text)[1])
    assert slope > 0
    assert slope == pytest.approx(-float(own.shift.value), abs=float(own.shift.error))
    merged = replace(found.jumps, terms=(replace(found.jumps.terms[0], name="rest"), own))
    assert "coupling of bonds" in text
    assert "coupling of" not in next(slope_remark(found, merged))
    assert found.ordering.wavevector == (0, 0)
    assert "structure factor" not in text
