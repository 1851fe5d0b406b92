"""Rhythms that never repeat: held lags, stray spikes, and what a circuit's cells agree on."""

import numpy as np
import pytest

from brianhco.analysis.chaos.grouping import group_rhythms
from brianhco.analysis.locking.lags import held_lags
from brianhco.analysis.locking.pairs import read_pair
from brianhco.analysis.rhythm.cycles import Cycles, exact_or_rough, stray_spikes
from brianhco.analysis.rhythm.dynamics import agreed_codes, dynamics_name
from brianhco.analysis.rhythm.findings import BURSTING, IRREGULAR
from brianhco.analysis.rhythm.groups import Groups


def test_jitter_about_a_lag_is_held_and_a_walk_a_drift_or_a_dying_swing_is_not():
    steps = np.random.default_rng(0).normal(0, 0.005, (300, 65, 1))
    held = [held_lags(0.3 + each, 1e-4) for each in steps]
    assert [means[0] for means, _ in held] == pytest.approx([0.3] * 300, abs=0.003)
    assert not any(held_lags(each.cumsum(axis=0), 1e-4) for each in steps)
    cycles = np.arange(65.0)[:, None]
    assert held_lags(steps[0] + 0.001 * cycles, 1e-4) is None
    assert held_lags(0.05 * (-0.9) ** cycles, 1e-4) is None


@pytest.mark.parametrize(
    ("sizes", "strays"),
    [
        ([50, 55, 2, 52, 58, 4, 51, 50, 57, 54], 6),
        ([57, 58, 5, 39, 55, 56, 57], 5),  # a false start of the heartbeat's
        ([90, 95, 9, 92, 98, 91], 0),  # nine spikes are a burst
        ([10, 10, 2, 10, 10, 10], 0),  # and so are two, beside ten
        ([50, 2, 50, 2, 50, 2, 50], 0),  # a part of the rhythm
        ([60, 12, 3, 40, 9, 70, 15, 55], 0),  # bursts of every size
        ([2, 50, 50, 50, 50, 3], 0),  # cut by the run's ends
    ],
)
def test_strays_are_rare_and_tiny_between_like_bursts(sizes, strays):
    begins = np.concatenate([np.arange(size) == 0 for size in sizes])
    assert stray_spikes(Groups.sized([len(begins)]), begins).sum() == strays


def test_a_stray_doublet_costs_a_pair_no_cycle():
    first, second = ((np.arange(30)[:, None] + lag + np.linspace(0, 0.4, 40)).ravel() for lag in (0, 0.5))
    pair = read_pair([np.sort([*first, 20.7, 20.71]), second], [0.1, 0.1], ["irregular"] * 2, 10, 30)
    assert (pair.mode, pair.phase_lag) == ("alternating bursts", pytest.approx(0.5))


def test_a_circuit_s_bursts_are_measured_although_too_few_to_name_the_regime():
    periods = np.array([8.9, 8.3, 8.7, 8.5, 8.6, 8.62, 8.58, 8.6])
    cycles = Cycles(Groups.sized([8]), periods.cumsum(), periods / 2, periods, np.arange(50.0, 58))
    alone, driven = (exact_or_rough(cycles, np.zeros(1, int), np.zeros(1, int), False, each) for each in (False, True))
    assert (alone[0].regime, driven[0].regime) == (None, None)
    assert np.isnan(alone[0].period) and driven[0].period == pytest.approx(8.6)


CODES = {dynamics_name(code): code for code in reversed(range(16))} | {None: np.nan}
BURSTS, CHAOS, TORUS = "period-1 bursting", "chaotic", "quasi-periodic"


@pytest.mark.parametrize(
    ("own", "steady", "agreed"),
    [
        ([BURSTS, CHAOS, BURSTS], False, [None, None, None]),
        ([CHAOS, CHAOS, BURSTS], False, [CHAOS, CHAOS, None]),
        ([CHAOS, TORUS, None], False, [None, None, None]),
        ([BURSTS, None, BURSTS], False, [None, None, None]),
        ([BURSTS, CHAOS], [True, False], [BURSTS, CHAOS]),  # a steady cell may drive a chaotic one
        ([BURSTS, BURSTS], False, [BURSTS, BURSTS]),
        ([CHAOS], False, [CHAOS]),
    ],
)
def test_the_cells_of_a_circuit_do_not_contradict_each_other(own, steady, agreed):
    codes, regimes = np.array([[CODES[name] for name in own]]), [BURSTING if e == BURSTS else IRREGULAR for e in own]
    found = agreed_codes(codes, np.broadcast_to(steady, codes.shape), np.array([regimes]))
    np.testing.assert_array_equal(found[0], [CODES[name] for name in agreed])


def test_jittering_runs_are_grouped_by_period_and_phases_round_the_circle():
    periods, phases = np.array([1, 1.01, 1, 1.3, 2]), np.array([[0.999], [0.004], [0.3], [0.999], [0.5]])
    founding = np.array([False, True, True, True, False])
    assert group_rhythms(periods, phases, np.full(5, 0.005), founding).tolist() == [1, 1, 2, 3, -1]


def test_a_cell_that_nearly_repeats_is_not_called_periodic_beside_bursts_too_few_to_tell():
    codes = np.array([[CODES[BURSTS], np.nan]])
    assert np.isnan(agreed_codes(codes, np.zeros((1, 2), bool), np.full((1, 2), BURSTING))).all()
