import numpy as np
import pytest

import fe_rd as rd
from fe_rd.theory.equilibria.invariants import conserved_totals
from fe_rd.theory.linear.well_posed import check_well_posed


@pytest.mark.parametrize(
    ("equations", "weights"),
    [
        ({"S": "-a*S*I", "I": "I*(a*S - 1)", "R": "I"}, [[1, 1, 1]]),
        ({"u": "-2*(u^2 - v/(1 + v))", "v": "u^2 - v/(1 + v)"}, [[1, 2]]),
        ({"u": "laplace(v)", "v": "u - v"}, [[1, 0]]),
        ({"u": "v - u", "v": "u - v + where(x < 1e-9, 1, 0)"}, []),
    ],
)
def test_conserved_totals_are_found_from_the_terms(equations, weights):
    found = conserved_totals(rd.Model(equations, {"a": 3})._pde)
    assert np.abs(found) == pytest.approx(np.reshape([w / np.linalg.norm(w) for w in np.array(weights)], found.shape))


def test_an_ill_posed_matrix_is_refused_with_the_limit():
    with pytest.raises(
        rd.InputError, match=r"\[\[1, 2\], \[0.8, 1\]\] has the eigenvalue -0.265.*D12 must be below 1.25"
    ):
        check_well_posed(rd.Model.named("wang-2012", D12=2)._pde, 1)


def test_only_the_times_of_the_run_count():
    pde = rd.Model.named("wang-2012", D12="t")._pde
    check_well_posed(pde, 1.2)
    with pytest.raises(rd.InputError, match=r"At t = 1\.25"):
        check_well_posed(pde, 2)
