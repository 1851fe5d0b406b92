"""The built-in circuits and the papers' pairs, against values computed apart from this package."""

import numpy as np
import pytest
from support import guard

import brianhco as hco


def mean_period(spikes, gap, after, end, least_spikes=2):
    """Of the bursts that begin after one time and are over by the end."""
    bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > gap) + 1)
    bursts = [burst for burst in bursts if burst[-1] < end - gap]
    return np.diff([burst[0] for burst in bursts if len(burst) >= least_spikes and burst[0] > after]).mean()


def spikes_of(run):
    return [np.asarray(train) for train in run.spike_monitor.spike_trains().values()]


def table_of(usual, rows):
    """A column for each parameter that a row changes. The other rows have the `usual` value there."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, usual[name]) for row in rows] for name in names}


@pytest.mark.guard
def test_pyloric_network_fires_as_the_reference():
    run = hco.Simulation(hco.load_circuit("pyloric"), 11, transient=3).run()
    spikes = spikes_of(run)
    assert list(map(len, spikes)) == [212, 123, 61]
    assert [train[0] for train in spikes] == pytest.approx([0.085806, 1.119402, 1.263280], abs=1e-6)
    assert mean_period(spikes[0], 0.15, 3, 11) == pytest.approx(1.7206, abs=1e-4)
    # The reference's means also hold each cell's last burst, whose cycle the end of the run cuts short.
    assert run.rhythmic and set(run.dynamics) == {"undetermined"}
    assert np.asarray(run.burst_duration) == pytest.approx([0.6792, 0.3320, 0.5787], rel=0.01)
    assert run.onset_phase * 1.7206 == pytest.approx([0, 0.9042, 1.1033], rel=0.002)


@pytest.mark.parametrize(("celsius", "period"), [guard(15, 1.0929), guard(20, 0.7760), guard(25, 0.5894)])
def test_pyloric_network_speeds_up_with_temperature(celsius, period):
    spikes = spikes_of(hco.Simulation(hco.load_circuit("pyloric").with_parameters(celsius=celsius), 11).run())
    assert mean_period(spikes[0], 0.15, 3, 11) == pytest.approx(period, abs=2e-4)


# From 3 s to 11 s: the mean interval between spikes, or the period, spikes and duration of the bursts
STG_ALONE = {
    **{"abpd1": (1.5029, 17, 0.5699), "abpd2": (1.4961, 28, 0.5418), "abpd3": (1.5662, 19, 0.5142)},
    **{"abpd4": (1.6250, 29, 0.6595), "abpd5": (1.6762, 22, 0.6805), "lp1": (0.1768,), "lp2": (0.2017,)},
    **{"lp3": (0.1803,), "lp5": (0.0946,), "py1": (0.1077,), "py2": (), "py3": ()},
    **{"py4": (0.0954,), "py5": (0.0947,), "py6": (0.0871,)},
}


@pytest.mark.guard
@pytest.mark.parametrize(("preset", "expected"), STG_ALONE.items())
def test_each_stg_cell_does_alone_what_the_reference_does(preset, expected):
    (spikes,) = spikes_of(hco.Simulation(hco.load_cell("stg", preset), 11).run())
    late = spikes[spikes > 3]
    found = (np.diff(late).mean(),) if late.size else ()
    if preset.startswith("abpd"):
        bursts = np.split(spikes, np.flatnonzero(np.diff(spikes) > 0.15) + 1)
        whole = [burst for burst in bursts if burst[0] > 3 and burst[-1] < 11 - 0.15]
        found = (mean_period(spikes, 0.15, 3, 11), len(whole[-1]), np.mean([np.ptp(burst) for burst in whole]))
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.guard
def test_lp4_settles_on_the_interval_that_scipy_finds():
    """Its first seconds are so sensitive that their mean interval, 0.0515 s in the reference, changes with rounding."""
    run = hco.Simulation(hco.load_cell("stg", "lp4")).run()
    assert run.settled
    assert float(run.period) == pytest.approx(0.0489791, abs=1e-6)  # LSODA at 1e-9, after 15 s


def wang_rinzel_pair(preset, **changes):
    return hco.half_center(hco.load_cell("wang_rinzel", preset), **changes)


@pytest.mark.parametrize(
    ("preset", "changes", "period", "lag", "extent"),
    [
        ("release", {}, 82.6783, 0.5, (-74.55, -28.89)),
        ("escape", {}, 113.1619, 0.5, (-73.75, 4.03)),
        ("bistable", {}, 60.8239, 0.5, (-72.83, 11.28)),
        guard("slow", {}, 95.1699, 0, (-74.18, -25.98)),
        guard("slow", {"k_r": 0.5}, 93.9216, 0.5, (-72.01, -8.70)),
    ],
)
def test_wang_rinzel_pairs_have_the_reference_rhythms(preset, changes, period, lag, extent):
    run = hco.Coupling(wang_rinzel_pair(preset, **changes), 6, transient=4).run()
    assert (1000 * float(run.period[0]), run.phase_lag) == pytest.approx((period, lag), abs=1e-4)
    late = 1000 * run.state_monitor.V_[0][run.state_monitor.t_ > 4]
    assert (late.min(), late.max()) == pytest.approx(extent, abs=0.01)


@pytest.mark.parametrize(
    ("preset", "changes", "start", "rest"),
    [
        ("release", {"g": 0}, (-40, 0.05, -75, 0.3), (-45.270, -45.270)),
        ("escape", {}, (-40, 0.05, -40, 0.05), (-45.372, -45.372)),
        ("release", {"theta_syn": -45}, (-40, 0.05, -75, 0.3), (-45.271, -67.988)),
        ("bistable", {}, (-34.3, 0.0141, -50.5, 0.0587), (-34.299, -50.487)),
        guard("slow", {}, (-40, 0.05, -75, 0.3), (-36.040, -74.149)),
    ],
)
def test_wang_rinzel_pairs_have_the_reference_states_of_rest(preset, changes, start, rest):
    pair = wang_rinzel_pair(preset, **changes).with_initial(dict(zip(("1.V", "1.h", "2.V", "2.h"), start)))
    assert np.sort(1000 * hco.Simulation(pair, 6).run().state_monitor.V_[:, -1]) == pytest.approx(
        sorted(rest), abs=1e-3
    )


PERIODS_BY_THRESHOLD = {  # theta_syn in mV: the period in ms, or NaN for rest
    "release": {-36: np.nan, -40: 62.138, -42: 68.673, -44.5: 93.687, -45: np.nan, -55: np.nan},
    "escape": {-36: 47.290, -40: 63.077, -42: 93.881, -45: 116.602, -46: 118.622, -48: 120.507, -55: 120.781},
}


@pytest.mark.parametrize(("preset", "periods"), PERIODS_BY_THRESHOLD.items())
def test_wang_rinzel_periods_follow_the_synaptic_threshold_as_the_reference(preset, periods):
    sweep = hco.Coupling(wang_rinzel_pair(preset), 6, transient=4, vary={"theta_syn": list(periods)}).run()
    assert 1000 * np.asarray(sweep.period)[:, 0] == pytest.approx(list(periods.values()), abs=1e-3, nan_ok=True)


PACEMAKER = {"E_leak": -59, "g_tonic": 0, "g_NaP": 2.8}
PACEMAKER_ALONE = [  # the regime, and then as far as they apply the period, spikes and duration of the bursts
    ({"E_leak": -61}, "silent"),
    ({"E_leak": -60.5}, "bursting", 11.3329, 32, 0.73125),
    ({"E_leak": -60}, "bursting", 6.84603, 26, 0.64391),
    ({}, "bursting", 3.70940, 17, 0.60600),
    ({"E_leak": -57.5}, "bursting", 1.56419, 7, 0.44446),
    ({"E_leak": -57}, "bursting", 1.20724, 5, 0.40771),
    ({"E_leak": -56.5}, "tonic", 0.241067),
    ({"E_leak": -54}, "tonic", 0.105629),
    ({"E_leak": -65, "g_tonic": 0.25}, "silent"),
    ({"E_leak": -65, "g_tonic": 0.3}, "bursting", 4.88286, 13, 0.43068),
    ({"E_leak": -65, "g_tonic": 0.4}, "bursting", 1.30003, 3, 0.20501),
    ({"E_leak": -65, "g_tonic": 0.5}, "tonic", 0.305757),
    ({"g_NaP": 2}, "silent"),
    ({"g_NaP": 2, "E_leak": -55}, "tonic", 1.37951),
]


def test_pacemaker_goes_from_silence_through_bursting_to_beating_as_the_reference():
    table = table_of(PACEMAKER, [row[0] for row in PACEMAKER_ALONE])
    sweep = hco.Sweep(hco.load_cell("pacemaker"), table=table).run()
    found = np.column_stack([sweep.data[name] for name in ("period", "spikes_per_burst", "burst_duration")])
    for (changes, regime, *expected), own, measures in zip(PACEMAKER_ALONE, sweep.regime, found):
        assert (own, measures[: len(expected)]) == (regime, pytest.approx(expected, rel=5e-5)), changes


@pytest.mark.guard
def test_pacemaker_pairs_burst_as_the_reference():
    pair = hco.half_center(hco.load_cell("pacemaker"), hco.load_cell("pacemaker", "partner"))
    run = hco.Coupling(pair, 100, transient=60).run()
    assert run.spikes_per_burst.tolist() == [30, 30] and run.phase_lag == pytest.approx(0.0020, abs=1e-4)
    assert np.asarray(run.period) == pytest.approx([4.68821] * 2, abs=1e-5)
    assert np.asarray(run.burst_duration) == pytest.approx([0.60822, 0.64918], abs=1e-5)

    rows = [{"g": 4}, {"g": 8}, {"E_leak": -57.5}, {"g": 8, "E_leak": -65, "g_tonic": 0.56}]
    means = hco.Sweep(pair, duration=150, transient=60, table=table_of(PACEMAKER | {"g": 2}, rows)).run().data
    assert means["period"].mean("cell").values == pytest.approx([6.4263, 10.2395, 2.6706, 9.0987], rel=1e-3)
    assert means["spikes_per_burst"].mean("cell").values == pytest.approx([59, 184, 20, 241], abs=0.5)


@pytest.mark.guard
def test_heartbeat_oscillator_starts_as_the_reference():
    first, second = spikes_of(hco.Simulation(hco.load_circuit("heartbeat"), 3).run())
    assert second[:3] == pytest.approx([0.042999, 0.122141, 0.201602], abs=1e-6)
    assert len(second) == 22
    assert first[:3] == pytest.approx([1.848317, 1.949662, 2.010307], abs=1e-5)


HEARTBEAT = {"g_h": 4, "g_KF": 0, "g_leak": 8, "E_leak": -0.06, "g_syn_spike": 60, "g_syn_graded": 30}
LEAKY, UNCOUPLED = {"g_leak": 9.9, "E_leak": -0.0635}, {"g_syn_spike": 0, "g_syn_graded": 0}
HEARTBEAT_BURSTS = [  # the period, the share of it that the cycles' jitter allows, the spikes and the lag
    ({}, 8.60, 0.03, 56.6, 0.499),
    ({"g_h": 2}, 10.32, 0.02, 64.2, 0.502),
    ({"g_h": 8}, 7.00, 0.02, 50.0, 0.498),
    ({"g_syn_spike": 120}, 15.00, 0.02, 80.1, 0.500),
    ({"g_syn_graded": 0}, 8.52, 0.03, 55.8, 0.482),
    ({"g_KF": 40}, 7.21, 0.02, 46.7, 0.498),
    (LEAKY, 7.84, 0.02, 33.2, 0.500),
    (LEAKY | UNCOUPLED, 7.25, 0.02, 31.9, None),
]


@pytest.mark.guard
def test_heartbeat_oscillator_has_the_reference_rhythms():
    table = table_of(HEARTBEAT, [row[0] for row in HEARTBEAT_BURSTS])
    data = hco.Sweep(hco.load_circuit("heartbeat"), duration=100, transient=20, table=table).run().data
    for point, (changes, period, share, spikes, lag) in enumerate(HEARTBEAT_BURSTS):
        found = data.isel(point=point)
        assert float(found["period"].mean()) == pytest.approx(period, rel=share), changes
        assert float(found["spikes_per_burst"].mean()) == pytest.approx(spikes, rel=0.1), changes
        assert lag is None or float(found["onset_phase"][1]) == pytest.approx(lag, abs=0.03), changes


@pytest.mark.slow
def test_heartbeat_cells_are_tonic_without_their_spike_mediated_synapses():
    table = table_of(HEARTBEAT, [UNCOUPLED, {"g_syn_spike": 0}])
    sweep = hco.Sweep(hco.load_circuit("heartbeat"), duration=100, transient=20, table=table).run()
    assert set(sweep.regime.ravel()) == {"tonic"}
    assert np.asarray(sweep.period).mean(axis=1) == pytest.approx([0.14019, 0.140], abs=5e-4)
