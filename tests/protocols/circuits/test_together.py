"""Cells that have a rhythm only together: their lags, phase responses and attractors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import cell_from

import brianhco as hco

pytestmark = pytest.mark.guard
G_PIR = (1.0, 1.1, 0.9)


def ring():
    """Three unlike Wang-Rinzel cells, each at rest alone, and each inhibiting the next."""
    cells = [hco.load_cell("wang_rinzel", g_pir=value) for value in G_PIR]
    circuit = hco.Circuit(cells, names=["A", "B", "C"])
    for pre, post in ("AB", "BC", "CA"):
        circuit = circuit.connect(pre, post, "wang_rinzel_fast", g=0.3, name=(pre + post).lower())
    return circuit


def ring_slopes(t, state, current):
    """In ms, mV and uA/cm2, typed apart from the model files."""
    V, h = np.reshape(state, (2, 3))
    m, steady = 1 / (1 + np.exp(-(V + 65) / 7.8)), 1 / (1 + np.exp((V + 81) / 11))
    inhibition = 0.3 / (1 + np.exp(-(np.roll(V, 1) + 44) / 2)) * (V + 80)
    slopes = np.array(current) - np.array(G_PIR) * m**3 * h * (V - 120) - 0.1 * (V + 60) - inhibition
    return [*slopes, *(3 * (steady - h) / (steady * np.exp((V + 162.3) / 17.8)))]


def by_scipy(start, span, current=(0, 0, 0)):
    """Its events are each cell's rises through -50 mV, and then the first cell's maxima."""
    events = [lambda t, y, _, cell=cell: y[cell] + 50 for cell in range(3)] + [lambda *given: -ring_slopes(*given)[0]]
    for event in events:
        event.direction = 1
    return solve_ivp(ring_slopes, span, start, "DOP853", events=events, args=(current,), rtol=1e-10, atol=1e-12)


@pytest.fixture(scope="module")
def reference():
    run = by_scipy([-40, -60, -70, 0.05, 0.1, 0.1], (0, 600))
    onsets, period = run.t_events[:3], np.diff(run.t_events[0])[-1]
    lags = [(own[-1] - onsets[0][-1]) / period % 1 for own in onsets[1:]]
    peaks = run.y_events[3][-4:]
    return period, lags, peaks[peaks[:, 0].argmax()]


def test_lags_finds_the_three_phase_rhythm_of_cells_that_rest_alone(reference, tmp_path):
    period, lags, _ = reference
    found = hco.PhaseLags(ring(), points=12).run(out=tmp_path / "lags.nc")
    assert found.together and found.lags.shape == (12, 21, 2)
    assert found.stable_lags.tolist() == [pytest.approx(lags, abs=1e-5)]
    assert np.asarray(found.periods) == pytest.approx([period / 1000], rel=1e-6)
    assert (found.rhythm_names.tolist(), found.basins.tolist()) == (["travelling wave A-C-B"], [1])
    assert hco.load_result(tmp_path / "lags.nc").plot().axes[0].get_xlabel() == "initial lag of B (cycles)"
    with pytest.raises(hco.InputError, match="A, wang_rinzel is silent"):
        hco.PhaseLags(ring(), together=False).run()


def test_lags_leaves_out_the_points_without_a_common_rhythm_and_refuses_if_all_are(reference):
    found = hco.PhaseLags(ring(), points=4, cycles=8, vary={"ab": [0, 0.3]}).run()
    assert set(found.at(0).fate) == {"not run"} and any("1 of 2 points" in note for note in found.notes)
    assert found.at(1).stable_lags.tolist() == [pytest.approx(reference[1], abs=1e-5)]
    with pytest.raises(hco.InputError, match=r"in the circuit A is silent.*; B is silent"):
        hco.PhaseLags(ring().with_parameters(ab=0)).run()


def test_a_circuit_s_phase_response_is_that_of_an_independent_integration(reference):
    period, _, peak = reference
    curve = hco.PhaseResponse(ring(), 2, "5 ms", phases=[0.1, 0.7], into="B").run()
    assert (curve.name, curve.into, curve.shift_error) == ("A", "B", 0)
    for phase, shift in zip(curve.phases, curve.shifts):
        state = by_scipy(peak, (0, phase * period)).y[:, -1]
        state = by_scipy(state, (0, 5), (0, 2, 0)).y[:, -1]
        after = by_scipy(state, (phase * period + 5, 400))
        last = after.t_events[3][-4:][after.y_events[3][-4:, 0].argmax()]
        assert shift == pytest.approx((0.5 - last / period) % 1 - 0.5, abs=1e-4)
    assert abs(curve.shifts[0]) > 0.05


def test_couple_compares_the_chosen_pair_of_a_larger_circuit(reference):
    _, (b, c), _ = reference
    run = hco.Coupling(ring(), 2, pair=("C", 2)).run()
    assert run.name.tolist() == ["C", "B"] and run.locking == "1:1"
    assert run.phase_lag == pytest.approx((b - c) % 1, abs=0.03)  # it times maxima, and the reference onsets
    assert np.array_equal(run.state_monitor.V_[0], np.asarray(run.trace("C.V")))
    assert [line.get_label() for line in run.plot(view="traces").axes[0].lines] == ["C", "B"]
    sweep = hco.Coupling(ring(), 2, pair=("C", "B"), vary={"3.g_pir": [0.9, 1.0]}).run()
    assert sweep.phase_lag[0] == pytest.approx(run.phase_lag) and sweep.plot(cell="B").axes
    with pytest.raises(hco.InputError, match="not B twice"):
        hco.Coupling(ring(), pair=("B", 2)).run()


def test_variables_are_stored_by_name_and_found_by_number_too(tmp_path):
    hco.Simulation(ring(), 0.1, record=["ab.S"]).run(out=tmp_path / "run.nc")
    run = hco.load_result(tmp_path / "run.nc")
    assert run.variable.tolist() == ["A.V", "A.h", "B.V", "B.h", "C.V", "C.h", "ab.S"]
    assert np.array_equal(run.trace("2.V"), run.trace("B.V")) and np.array_equal(run.trace("1-2.S"), run.trace("ab.S"))
    assert run.plot(portrait=["1.V", "C.V"]).axes[0].get_xlabel() == "A.V (mV)"
    numbered = hco.Simulation(replace(ring(), names=()), 0.1).run()
    assert np.array_equal(numbered.state_monitor.V_, run.state_monitor.V_)


@pytest.mark.slow
def test_the_pyloric_rhythm_is_found_through_its_jitter():
    """The phases are those of the reference run: 0.9042 s and 1.1033 s of a period of 1.7206 s."""
    pyloric = hco.load_circuit("pyloric")
    found = hco.PhaseLags(pyloric, points=8, cycles=8).run()
    assert found.stable_lags.tolist() == [pytest.approx([0.5255, 0.6412], abs=0.005)]
    assert 0.001 < found.lag_jitter[0] < 0.01 and found.basins.tolist() == [1]
    attractors = hco.Attractors(pyloric, 4, 40).run()
    assert attractors.onset_phase[0] == pytest.approx([0, 0.5255, 0.6412], abs=0.005) and attractors.share[0] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("name", "share"), [("pyloric", 1), ("heartbeat", 0.8)])
def test_a_pulse_too_small_to_matter_shifts_a_jittering_rhythm_within_the_stated_error(name, share):
    curve = hco.PhaseResponse(hco.load_circuit(name), "1 pA", "1 ms", points=16).run()
    # The heartbeat has an odd cycle now and then, which gives its run a larger shift or none.
    assert np.mean(np.abs(curve.shifts) < 3 * curve.shift_error) >= share and curve.shift_error < 0.1
    assert np.median(np.abs(curve.first_shifts)) < 1e-3


ADAPTING = """
dV/dt = (0.04*V**2/mV + 5*V + 140*mV - u - w + drive + (I_stim - I_syn)/(10*nS)) / ms : volt
du/dt = 0.1 * (0.2*V - u) / ms : volt
dw/dt = -w / second : volt
"""
RESET = '[[events]]\ncondition = "V > 30*mV"\nreset = "V = -65*mV; u += 2*mV; w += 0.3*mV"'


def test_unlike_cells_with_resets_and_delayed_synapses_alternate_as_in_an_independent_integration():
    """Alone each is tonic. The values are from SciPy's DOP853 at 1e-10, stopped at every reset, arrival and edge."""
    cell = cell_from(ADAPTING, 'drive = "10 mV"', 'V = "-65 mV"\nu = "-13 mV"\nw = "0 mV"', RESET)
    synapse = {"synapse": "exponential", "g": "2 nS", "tau_fall": "30 ms", "delay": "2 ms"}
    pair = hco.half_center(cell, cell.with_parameters(drive=10.3), **synapse)
    found = hco.PhaseLags(pair, points=4).run()
    assert found.together and found.stable_lags == pytest.approx([0.480818], abs=1e-5)
    curve = hco.PhaseResponse(pair, "50 pA", "20 ms", phases=[0.25, 0.5, 0.75]).run()
    assert float(curve.period) == pytest.approx(0.86506395, rel=1e-6)
    assert curve.shifts == pytest.approx([0.275991, -0.086113, 0.323286], abs=1e-5)
    attractors = hco.Attractors(pair, 8).run()
    assert attractors.spikes_per_burst.tolist() == [[15, 16]] and "_queue" not in str(attractors)


def test_a_rhythm_with_other_cycles_is_left_to_attractors_with_a_note():
    pair = hco.half_center(hco.load_cell("wang_rinzel", "slow"))
    found = hco.PhaseLags(pair, points=8).run()
    assert set(found.fate) == {"locked", "slipping"} and any("attractors" in note for note in found.notes)
    assert [3, 3] in hco.Attractors(pair, 32).run().spikes_per_burst.tolist()
