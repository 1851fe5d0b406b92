import numpy as np
import pytest

from brianhco.analysis.fits import fit_inverse_square_root

DISTANCES = np.linspace(30, 400, 16) ** -2.0


def test_an_exact_law_has_no_misfit_and_does_not_depend_on_the_points():
    fit = fit_inverse_square_root(DISTANCES - 0.01, 0.9 / np.sqrt(DISTANCES) - 8)
    assert fit.misfit < 1e-6
    assert fit.ranges == {
        name: pytest.approx((value,) * 2, rel=1e-4) for name, value in {"b": 0.9, "c": -8, "d": 0.01}.items()
    }


@pytest.mark.parametrize("critical", [0, None])
@pytest.mark.parametrize("other", [DISTANCES ** (-1 / 3), -np.log(DISTANCES)])
def test_another_law_shows_in_the_misfit_and_the_ranges(other, critical):
    fit = fit_inverse_square_root(DISTANCES, other, critical)
    assert fit.misfit > 0.02
    assert fit.ranges["b"][1] > 1.2 * fit.ranges["b"][0]
