import numpy as np
import pytest

from brianhco.analysis.fits import fit_inverse_square_root
from brianhco.analysis.phases import circular_mean, phase_lags


def test_phase_lags_and_their_mean_across_zero():
    lags = phase_lags(np.arange(4.0) * 2, np.array([0.5, 2.6]))
    assert lags == pytest.approx([0.25, 0.3, np.nan], nan_ok=True)
    assert circular_mean(np.array([0.98, 0.04])) == pytest.approx(0.01)


@pytest.mark.parametrize("side", [1, -1])
def test_inverse_square_root_fit_recovers_an_exact_law(side):
    x = 0.04 + side * np.geomspace(1e-8, 1e-3, 12)
    fit = fit_inverse_square_root(x, 0.7 / np.sqrt(abs(x - 0.04)) - 3)
    assert (fit.b, fit.c, fit.critical) == pytest.approx((0.7, -3, 0.04), rel=1e-4)
