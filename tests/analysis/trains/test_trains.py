import numpy as np
import pytest
from scipy import stats

from brianhco.analysis.trains.caveats import caveats
from brianhco.analysis.trains.phases import burst_phases
from brianhco.analysis.trains.train import Coverage, spike_train

ONSETS = 1.0 + 2 * np.arange(20)


def bursts_at(onsets, count=8):
    return (onsets[:, None] + 0.05 * np.arange(count)).ravel()


def train_of(spikes, gaps=(), end=42, cuts=(), **options):
    spans = np.array([0, *np.ravel(gaps), end]).reshape(-1, 2)
    seen = np.searchsorted(spans.ravel(), np.sort(spikes)) % 2 == 1
    return spike_train(np.sort(spikes)[seen], Coverage(spans, np.array(cuts)), **options)


def notes(train, end=42):
    return " ".join(caveats(train, 0, end))


@pytest.mark.parametrize("seed", range(10))
def test_strays_leave_the_measures_alone_and_are_counted(seed):
    rng = np.random.default_rng(seed)
    strays = rng.choice(ONSETS[:-1], 25) + rng.uniform(0.55, 1.8, 25)
    train = train_of(np.append(bursts_at(ONSETS), strays))
    rhythm = train.rhythm()
    assert (rhythm.period, rhythm.burst_duration, rhythm.spikes_per_burst) == pytest.approx((2, 0.35, 8))
    assert train.strays == pytest.approx(np.sort(strays))


def test_a_weak_burst_on_the_beat_is_a_burst_and_so_are_short_ones_in_every_cycle():
    weak = train_of(np.append(bursts_at(np.delete(ONSETS, 7)), bursts_at(ONSETS[7:8], 2)))
    assert (len(weak.bursts), weak.rhythm().period) == pytest.approx((20, 2))
    assert len(train_of(np.append(bursts_at(ONSETS), bursts_at(ONSETS + 1, 3))).bursts) == 40


def test_random_firing_is_never_a_regular_rhythm():
    trains = [train_of(np.random.default_rng(seed).uniform(0, 42, 30 + 20 * seed)) for seed in range(40)]
    assert {train.rhythm().regime for train in trains} == {"irregular"}


def test_a_single_burst_has_no_period():
    train = train_of(bursts_at(ONSETS[4:5]))
    rhythm = train.rhythm()
    assert (rhythm.regime, rhythm.spikes_per_burst, np.isnan(rhythm.period)) == ("bursting", 8, True)
    assert "single burst" in notes(train)


def test_every_intact_burst_counts_and_a_note_says_what_the_period_rests_on():
    spikes = np.append(bursts_at(ONSETS[:3], 6), bursts_at(ONSETS[3:], 10))
    train = train_of(spikes, np.column_stack([ONSETS[2:] + 1, ONSETS[2:] + 1.5]), end=41)
    assert (train.rhythm().spikes_per_burst, len(train.cycles)) == (pytest.approx((18 + 170) / 20), 2)
    assert "2 whole cycles, 4 s (10% of the record): gaps" in notes(train, 41)


def test_a_lost_sample_spoils_only_the_burst_that_it_touches_but_a_new_sweep_ends_the_cycle():
    gaps = np.sort(np.append(ONSETS + 1.2, ONSETS[5] + 0.12))[:, None] + [0, 0.002]
    train = train_of(bursts_at(ONSETS), gaps)
    assert (np.flatnonzero(~train.bursts.is_intact).tolist(), len(train.cycles)) == ([5], 18)
    assert len(train_of(bursts_at(ONSETS), gaps, cuts=gaps[:, 1]).cycles) == 0


def test_a_change_of_rhythm_is_noted_and_jitter_is_not():
    rng = np.random.default_rng(0)
    changing = np.cumsum(np.repeat([1.5, 2.2], 10) * rng.normal(1, 0.03, 20))
    assert "changes its period from about 1.5" in notes(train_of(bursts_at(changing), end=40), 40)
    assert [notes(train_of(bursts_at(ONSETS + rng.normal(0, 0.1, 20)))) for _ in range(20)] == [""] * 20


def test_phases_have_scipys_circular_mean_and_deviation_across_zero():
    shifts = np.random.default_rng(0).normal(-0.01, 0.04, 18)
    phases = burst_phases(train_of(bursts_at(ONSETS[1:-1] + 2 * shifts)), train_of(bursts_at(ONSETS)))
    for marker, delay in enumerate((0, 0.0875, 0.175)):
        expected = stats.circmean(shifts + delay, 1), stats.circstd(shifts + delay, 1)
        assert (phases.means[marker], phases.deviations[marker]) == pytest.approx(expected)
    assert phases.cycles == 18


def test_a_channel_that_drifts_through_the_cycle_has_no_mean_phase():
    assert np.isnan(burst_phases(train_of(bursts_at(0.94 * ONSETS)), train_of(bursts_at(ONSETS))).means).all()
