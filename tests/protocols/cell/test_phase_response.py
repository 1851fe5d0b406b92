import numpy as np
import pytest
from support import MORRIS_LECAR

import brianhco as hco
from tests.protocols import leech_by_scipy as scipy_leech


@pytest.fixture(scope="module")
def orbit():
    """The state at a burst's first spike, and the period."""
    times, states = scipy_leech.spikes_of(
        scipy_leech.integrate(scipy_leech.cell, (0, 12), [-0.04, 0.5, 0.1], scipy_leech.peak())
    )
    firsts = np.flatnonzero(np.diff(times) > 0.35) + 1
    return states[firsts[-1]], times[firsts[-1]] - times[firsts[-2]]


@pytest.mark.parametrize(("phase", "amplitude"), [(0.05, -0.05), (0.25, -0.05), (0.75, 0.05), (0.9, -0.05)])
def test_shifts_and_spike_counts_match_direct_runs_with_scipy(orbit, phase, amplitude):
    state, period = orbit
    edges, spikes = [0, (1 + phase) * period, (1 + phase) * period + 0.03, 7 * period], []
    for start, end, current in zip(edges, edges[1:], (0, amplitude, 0)):
        run = scipy_leech.integrate(
            lambda y, current=current: scipy_leech.cell(y, current), (start, end), state, scipy_leech.peak(current)
        )
        state, spikes = run.y[:, -1], [*spikes, *scipy_leech.spikes_of(run)[0]]
    bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > 0.35) + 1)

    result = hco.PhaseResponse(hco.load_cell("leech"), amplitude, "30 ms", phases=[phase]).run()
    assert result.shifts[0] == pytest.approx((0.5 - bursts[-1][0] / period) % 1 - 0.5, abs=2e-6)
    assert result.first_shifts[0] == pytest.approx(2 - bursts[2][0] / period, abs=2e-6)
    assert result.spike_changes[0] == len(bursts[1 if phase < 0.6 else 2]) - 4


@pytest.mark.parametrize(("model", "amplitude", "width"), [("leech", 2e-5, 0.01), (MORRIS_LECAR, 0.1, 0.001)])
def test_the_response_to_a_small_pulse_scales_with_it(model, amplitude, width):
    small, reversed_double = (
        hco.PhaseResponse(hco.load_cell(model), size, width, points=24).run().shifts
        for size in (amplitude, -2 * amplitude)
    )
    assert np.abs(small).max() > 1e-5
    assert reversed_double == pytest.approx(-2 * small, abs=0.02 * np.abs(small).max())


def test_a_pulse_that_switches_a_bistable_cell_has_no_shift():
    tonic = hco.load_cell("leech", V_shift=-0.0238).with_initial(V=-0.0310, h_Na=0.0982, m_K2=0.1423)
    result = hco.PhaseResponse(tonic, -0.3, 0.1, points=8).run()
    assert np.isnan(result.shifts).any()
    assert "another rhythm" in result.notes[0]


def test_a_curve_survives_saving(tmp_path):
    result = hco.PhaseResponse(hco.load_cell("leech"), -0.05, 0.03, points=8).run(out=tmp_path / "prc.nc")
    loaded = hco.load_result(tmp_path / "prc.nc")
    assert loaded.rerun().summary() == result.summary()
    assert len(loaded.plot().axes) == 3


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"V_shift": 0.02}, {}, "is silent"),
        ({}, {"width": 5}, "shorter than"),
        ({}, {"phases": [2]}, "between 0 and 1"),
    ],
)
def test_bad_requests_are_refused(changes, settings, message):
    with pytest.raises(hco.InputError, match=message):
        hco.PhaseResponse(hco.load_cell("leech", **changes), **{"amplitude": 0.1, "width": 0.01, **settings}).run()
