"""A run is integrated once, and its traces and spikes read as Brian2's monitors do."""

import numpy as np
import pytest
from brian2 import ms, mV, second

import brianhco as hco
from brianhco.protocols.common.traces import TracePlan

LEECH = hco.load_cell("leech")
PAIR = hco.half_center(LEECH, g=0.4).with_initial({"2.V": -0.05})


@pytest.mark.parametrize("shift", [-0.022, -0.0242, -0.025])
def test_a_run_that_goes_on_has_the_trace_of_one_that_knew_its_length(shift):
    cell = LEECH.with_parameters(V_shift=shift)
    settled = hco.Simulation(cell).run(tolerance=1e-11)
    known = hco.Simulation(cell, settled.duration).run(tolerance=1e-11)
    assert settled.data.attrs["model_seconds"] == float(settled.duration)
    assert np.array_equal(settled.time, known.time)
    assert np.abs(settled.trace("V") - known.trace("V")).max() < 0.01 * mV


def test_each_spacing_of_a_growing_run_divides_all_later_ones():
    for plan in (TracePlan(None, 3), TracePlan(1e-4, 3), TracePlan(2e-5, 40)):
        ends = np.geomspace(1e-3, 1e5, 200)
        kept, wanted = np.array([(plan.thinnable(end).every, plan.spacing(end)) for end in ends]).T
        for ratios in (kept[1:] / kept[:-1], wanted / kept):
            assert ratios == pytest.approx(np.maximum(ratios.round(), 1))


def test_a_pulse_response_and_a_wave_are_not_run_again_for_their_traces(monkeypatch):
    labels, run = [], hco.Session.run
    monkeypatch.setattr(hco.Session, "run", lambda *given, **more: labels.append(given[2]) or run(*given, **more))
    pulse = hco.PulseResponse(LEECH, -0.05, "50 ms").run()
    wave = hco.Wave(PAIR).run()
    assert labels == ["Settling leech", "Following the response", *["Settling leech"] * 2, "Running the chain"]
    assert pulse.state_monitor.V.shape == (1, len(pulse.time))
    assert float(np.ptp(wave.state_monitor.t) / wave.cell_period) == pytest.approx(3, rel=1e-3)
    last = wave.spike_monitor.spike_trains()[1][-2]
    assert wave.state_monitor.V[1][np.argmin(abs(wave.time - last))] > 20 * mV


def test_monitors_read_like_brians():
    result = hco.Coupling(PAIR, 6 * second).run()
    spikes, states = result.spike_monitor, result.state_monitor
    trains = [train[np.isfinite(train)] for train in result.spike_times]
    assert spikes.count.tolist() == [len(train) for train in trains] and min(spikes.count) > 4
    assert spikes.num_spikes == len(spikes.t) == len(spikes.i) == sum(spikes.count)
    assert np.all(np.diff(spikes.t / ms) >= 0)
    for cell, train in enumerate(trains):
        assert np.array_equal(spikes.spike_trains()[cell], train)
        assert np.array_equal(spikes.t[spikes.i == cell] / ms, train / ms)
        assert np.array_equal(states.V[cell] / mV, result.trace(f"{cell + 1}.V") / mV)
        assert np.array_equal(states[cell].V, states.V[cell])
    assert states.V.has_same_dimensions(mV) and type(states.V_) is type(states.h_Na) is np.ndarray
    with pytest.raises(AttributeError, match='did you mean "V"'):
        _ = states.v
    with pytest.raises(IndexError):
        states[2]


def test_a_sweep_says_that_it_has_no_monitors():
    with pytest.raises(hco.InputError, match="keeps no traces"):
        _ = hco.PulseResponse(LEECH, -0.05, "50 ms", vary={"V_shift": [-0.022]}).run().spike_monitor
