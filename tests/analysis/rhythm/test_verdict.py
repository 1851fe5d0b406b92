"""The verdict on synthetic voltages, given turn by turn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brianhco.analysis.rhythm.circuits import burst_phases, is_rhythmic
from brianhco.analysis.rhythm.dynamics import dynamics_codes, dynamics_name
from brianhco.analysis.rhythm.findings import Remark
from brianhco.analysis.rhythm.groups import Groups
from brianhco.analysis.rhythm.levels import estimate_threshold
from brianhco.analysis.rhythm.pauses import estimate_burst_gap
from brianhco.analysis.rhythm.peaks import Turns
from brianhco.analysis.rhythm.verdict import Reading, Record, has_stopped, judge


def train(period, spikes, interval, bursts, first=0.0):
    return (first + period * np.arange(bursts)[:, None] + interval * np.arange(spikes)).ravel()


def voltage(times, peaks=30.0, troughs=-60.0, hidden=0.0, end=None):
    """Maxima in mV, each followed by a minimum. `hidden` is a second state variable at each."""
    times, peaks, troughs, hidden = np.broadcast_arrays(times, peaks, troughs, hidden)
    turns = np.column_stack([times, peaks, hidden, times + 1e-3, troughs, hidden]).reshape(-1, 3)
    return turns, times[-1] + 0.005 if end is None else end


def repeated(period, *maxima, cycles=12):
    """A cycle of maxima, each a time, a height and the trough that follows."""
    times, peaks, troughs = np.array(maxima, float).T
    every = (1 + period * np.arange(cycles)[:, None] + times).ravel()
    return voltage(every, np.tile(peaks, cycles), np.tile(troughs, cycles))


def reading(threshold=None, burst_gap=None, fixed=(), is_driven=False):
    return Reading(threshold, burst_gap, fixed, 10.0, 50.0, np.array([50.0, 1.0]), 1e-9, None, is_driven=is_driven)


def verdicts(*runs, **levels):
    table, count = np.concatenate([turns for turns, _ in runs]), len(runs)
    groups = Groups.sized([len(turns) for turns, _ in runs])
    turns = Turns(groups, table[:, 0], table[:, 1], groups.index % 2 == 0, table[:, 1:])
    record = Record(turns, np.array([end for _, end in runs]), np.full(count, -60.0), 1e-4, np.ones((2, count)))
    return judge(record, reading(**levels))


def rhythm(run, **levels):
    return verdicts(run, **levels).rhythms[0]


@given(st.integers(2, 12), st.floats(0.01, 0.1), st.floats(0, 3), st.floats(0, 3), st.sampled_from([None, 0.5]))
@settings(max_examples=100, derandomize=True, deadline=None)
def test_measures_do_not_depend_on_where_the_record_is_cut(spikes, interval, start, trim, gap):
    times, end = train(3.0, spikes, interval, 9) - start, 24 - trim - start
    found = rhythm(voltage(times[(times >= 0) & (times <= end - 1e-3)], end=end), burst_gap=gap)
    assert (found.regime, found.spikes_per_burst, found.settled) == ("bursting", spikes, True)
    assert (found.period, found.burst_duration) == pytest.approx((3.0, (spikes - 1) * interval))


@pytest.mark.parametrize("gap", [0.05, 0.5, None])
def test_tonic_spiking_is_neither_one_long_burst_nor_many_short_ones(gap):
    found = rhythm(voltage(np.arange(0.1, 20, 0.2)), burst_gap=gap)
    assert (found.regime, found.period, found.settled) == ("tonic", pytest.approx(0.2), True)
    assert np.isnan(found.burst_duration)


def test_even_spikes_have_not_settled_while_a_hidden_variable_creeps():
    times = np.arange(0.1, 20, 0.01)
    found = rhythm(voltage(times, hidden=1e-4 * times))
    assert (found.regime, found.settled) == ("tonic", False)


@pytest.mark.parametrize("gap", [0.02, 5.0])
def test_a_burst_gap_is_overruled_as_a_hint_and_obeyed_as_an_order(gap):
    bursts = voltage(train(3.0, 4, 0.1, 12, first=1))
    hinted, ordered = rhythm(bursts, burst_gap=gap), rhythm(bursts, burst_gap=gap, fixed=("burst_gap",))
    assert (hinted.spikes_per_burst, hinted.settled, hinted.remarks) == (4, True, Remark.GAP_OVERRULED)
    assert (ordered.regime, ordered.period, ordered.settled) == ("tonic", pytest.approx(0.75), True)


@pytest.mark.parametrize(("threshold", "obeyed"), [(40, "subthreshold"), (-70, "subthreshold"), (-52, "tonic")])
def test_a_threshold_is_overruled_as_a_hint_and_obeyed_as_an_order(threshold, obeyed):
    small = [(time, -50, -55) for time in (0.2, 0.3, 0.4)]
    mixed = repeated(0.5, (0, 30, -60), (0.1, 30, -60), *small)
    hinted = rhythm(mixed, threshold=threshold)
    assert (hinted.spikes_per_burst, hinted.settled, hinted.remarks) == (2, True, Remark.THRESHOLD_OVERRULED)
    assert rhythm(mixed, threshold=threshold, fixed=("threshold",)).regime == obeyed


@pytest.mark.parametrize(
    ("short", "regime", "settled"),
    [(0.45, "tonic", True), (0.33, "tonic", False), (0.3, "bursting", False), (0.2, "bursting", True)],
)
def test_doubled_spikes_become_doublets_through_a_band_of_doubt(short, regime, settled):
    pairs = repeated(1, (0, 30, -60), (short, 30, -60))
    found = rhythm(pairs)
    assert (found.regime, found.steady, found.settled) == (regime, True, settled)
    assert found.period == pytest.approx(0.5 if regime == "tonic" else 1)
    assert rhythm(pairs, burst_gap=0.5, fixed=("burst_gap",)).settled


def test_a_wait_on_a_plateau_is_no_pause():
    found = rhythm(repeated(2, (0, 30, -5), (0.05, 10, -3), (1.2, 10, -5), (1.25, 15, -60)))
    assert (found.regime, found.spikes_per_burst, found.period) == ("bursting", 4, pytest.approx(2))


def test_a_hump_after_a_burst_and_a_notch_in_a_spike_are_no_spikes():
    hump = repeated(1, (0, 49, -20), (0.02, 49, -20), (0.04, 49, -20), (0.06, -4, -76))
    notch = repeated(1, (0, 29.5, 29), (0.002, 30, -60), (0.1, 30, -60))
    assert [rhythm(each).spikes_per_burst for each in (hump, notch)] == [3, 2]


def test_a_lone_spike_is_in_no_burst_and_is_mentioned():
    found = rhythm(repeated(3, *[(time, 30, -60) for time in (0, 0.1, 0.2, 0.3, 1.7)]))
    assert (found.spikes_per_burst, found.period, found.remarks) == (4, pytest.approx(3), Remark.LONE_SPIKE)


@pytest.mark.parametrize("end", [1.25, 2.5, 4.15])
def test_a_record_without_a_whole_cycle_is_too_short(end):
    times = train(3.0, 4, 0.1, 2, first=0.1)
    assert rhythm(voltage(times[times < end], end=end), burst_gap=0.5).regime is None


def jittered(spread, seed=0, lag=0.0, period=3.0):
    starts = np.cumsum(period * (1 + spread * np.random.default_rng(seed).normal(size=40))) + lag
    return voltage((starts[:, None] + 0.1 * np.arange(4)).ravel())


def test_alternating_bursts_are_a_pattern_and_random_ones_irregular():
    found = rhythm(voltage(np.sort([*train(6.0, 4, 0.1, 8, first=1), *train(6.0, 5, 0.1, 8, first=3.9)])))
    assert (found.regime, found.pattern, found.spikes_per_burst, found.period) == ("bursting", 2, 4.5, pytest.approx(3))
    found = rhythm(jittered(0.03))
    assert (found.regime, found.period_cv) == ("irregular", pytest.approx(0.03, rel=0.25))


@pytest.mark.parametrize(
    ("humps", "name"),
    [([], "period-1 spiking"), ([2], "period-1 spiking"), ([18], "mixed-mode"), ([2, 2], "mixed-mode")],
)
def test_a_mixed_mode_takes_two_small_oscillations_or_a_large_one(humps, name):
    run = repeated(1, (0, 30, -60), *[(0.2 * place, hump - 60, -60) for place, hump in enumerate(humps, 1)])
    assert dynamics_name(int(dynamics_codes(verdicts(run), reading(), np.array([run[1]]))[0])) == name


def test_a_run_gets_the_same_bits_alone_and_in_a_batch():
    runs = [jittered(0.1), (np.empty((0, 3)), 5.0), voltage(np.arange(0.1, 20, 0.2)), jittered(0.002), jittered(0)]
    together = verdicts(*runs).rhythms
    assert [repr(together[place]) for place in range(len(runs))] == [repr(rhythm(run)) for run in runs]


@pytest.mark.parametrize("lag", [0, 0.3, 0.95])
def test_cells_that_jitter_together_are_rhythmic_and_keep_their_phases(lag):
    first, second = (verdicts(run).rhythms.cycles for run in (jittered(0.02), jittered(0.02, lag=3 * lag)))
    assert is_rhythmic([first, second])[0]
    assert np.ravel(burst_phases(second, first)) == pytest.approx([lag, (lag + 0.1) % 1], abs=0.01)


def test_cells_with_different_periods_have_no_phases():
    first, slower, spiking = (
        verdicts(run).rhythms.cycles
        for run in (jittered(0.02), jittered(0.02, period=3.6), voltage(np.arange(1, 99, 3.0)))
    )
    for other in (slower, spiking):
        assert not is_rhythmic([first, other])[0]
        assert np.isnan(burst_phases(other, first)).all()


def test_firing_that_ends_early_has_stopped():
    times = train(3.0, 4, 0.1, 3)
    assert has_stopped(times, 40)
    assert not has_stopped(times, 9)


def test_burst_gap_is_estimated_only_where_the_intervals_split():
    assert 0.1 < estimate_burst_gap(np.diff(train(3.0, 4, 0.1, 5))) < 2.7
    assert estimate_burst_gap(np.ones(20)) == np.inf


def test_under_noise_a_hump_after_each_burst_does_not_pull_the_threshold_down():
    assert 0 < estimate_threshold(np.tile([49.0] * 14 + [-4], 3), np.tile([-76.0] + [-20] * 14, 3)) < 45


def bursts_lasting(*durations, start=1.0):
    """One every 2 s, and the first spikes of another."""
    bursts = [start + 2 * place + np.linspace(0, duration, 10) for place, duration in enumerate(durations)]
    times = np.concatenate([*bursts, start + 2 * len(durations) + np.array([0, 0.03])])
    return voltage(times, hidden=times)


@pytest.mark.parametrize(
    ("durations", "expected"), [((0.32, 0.33, 0.40), 0.35), ((0.50, 0.40, 0.36), 0.36)], ids=["jitter", "approach"]
)
def test_a_circuit_s_few_unlike_bursts_are_averaged_unless_they_are_closing_in(durations, expected):
    assert rhythm(bursts_lasting(*durations), burst_gap=0.2, is_driven=True).burst_duration == pytest.approx(expected)
