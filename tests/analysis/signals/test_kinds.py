"""Unaided readings of synthetic signals of every kind, and the options that overrule them."""

from dataclasses import replace

import numpy as np
import pytest
import rig
from recorded import simulated
from rig import Rig

import brianhco as hco
from brianhco.analysis.signals import nerves, sampling


def faults(kind, seeds):
    cases = {seed: kind(seed) for seed in seeds}
    found = {seed: case.faults(case.analysed().summary()["channels"][0]) for seed, case in cases.items()}
    return {seed: wrong for seed, wrong in found.items() if wrong}


@pytest.mark.parametrize("kind", rig.KINDS)
def test_each_kind_of_signal_is_read_unaided(kind):
    assert faults(kind, range(1)) == {}


@pytest.mark.guard
@pytest.mark.parametrize("kind", rig.KINDS)
def test_on_more_seeds(kind):
    assert faults(kind, range(1, 13)) == {}


@pytest.mark.parametrize("rate", [1000, 10_000])
def test_broad_spikes_at_the_frequency_of_the_mains_are_not_hum(rate):
    times, spikes = np.arange(21 * rate) / rate, (1 + 2 * np.arange(10)[:, None] + 0.02 * np.arange(5)).ravel()
    volts = sum(80 * np.exp(-(((times - at) / 0.004) ** 2)) for at in spikes) - 60
    result = hco.Recording({"V (mV)": volts}, rate=rate).run()
    assert np.asarray(result.spike_times[0]) == pytest.approx(spikes, abs=1e-3)
    assert (result.regime[0], result.spikes_per_burst[0]) == ("bursting", 5)


@pytest.mark.parametrize("kind", [rig.muscle, rig.integrated, rig.calcium])
def test_an_envelope_has_no_spike_counts_and_is_in_doubt_until_its_kind_is_given(kind):
    case = kind(1)
    (guessed,) = case.analysed().summary()["channels"]
    (told,) = case.analysed(kind=guessed["kind"]).summary()["channels"]
    assert (guessed["spikes_per_burst"], guessed["spike_frequency"]) == (None, None)
    assert (guessed["doubtful"], told["doubtful"]) == (kind is not rig.muscle, False)
    assert told["period"] == pytest.approx(guessed["period"])


def test_a_restless_signal_of_no_known_kind_is_in_doubt_and_not_silent():
    made = Rig(0, [1000], (3, 4))
    (found,) = hco.Recording(made.wander(1) + 0.001 * made.noise(), rate=made.rate).run().summary()["channels"]
    assert (found["regime"], found["doubtful"], found["period"]) == (None, True, None)


def test_the_pieces_of_a_long_nerve_join_without_loss(monkeypatch):
    case = rig.nerve(0)
    monkeypatch.setattr(nerves, "_PIECE", 3001)
    monkeypatch.setattr(sampling, "_BLOCK", 1000)
    assert np.asarray(case.analysed().spike_times[0]) == pytest.approx(case.spikes, abs=3e-3)


def test_spikes_that_are_counted_in_a_muscle_are_in_doubt():
    case = rig.muscle(0)
    assert case.analysed(least_height=float(case.values.std())).doubtful[0]


@pytest.mark.parametrize("cell", ["cornerstone", "leech"])
def test_broad_spikes_on_an_unknown_scale_are_no_envelope(cell):
    times, volts, spikes = simulated(cell)
    result = hco.Recording({"t (s)": times, "x": 30 * volts + 4000}).run()
    assert np.asarray(result.spike_times[0]) == pytest.approx(spikes, abs=times[1])


def test_a_cell_under_barrages_of_inhibition_is_not_bursting():
    case = rig.drifting_fibre(0)
    rest = np.median(case.values)
    assert replace(case, values=2 * rest - case.values).analysed().regime[0] != "bursting"


def test_spikes_taller_than_the_pickup_are_kept():
    case = rig.pickup(1)
    made = Rig(1, (10_000, 20_000), (0.3, 0.5))
    spikes = made.train(0.023)
    values = made.events(spikes, 3e-4, made.lobes(), 1.5 * np.ptp(case.values))
    found = replace(case, values=case.values + values).analysed()
    assert np.asarray(found.spike_times[0]) == pytest.approx(spikes, abs=2e-3)


@pytest.mark.parametrize("interval", [0.025, 0.04, 0.05, 0.1])
def test_a_unit_whose_period_is_a_multiple_of_the_mains_is_no_pickup(interval):
    made = Rig(0, [10_000], (0.3, 0.4))
    spikes = np.arange(0.02, made.t[-1] - 0.02, interval)
    case = made.field(made.events(spikes, 3e-4, made.lobes()) + 0.04 * made.noise(), spikes)
    assert case.analysed().spike_times.size == len(spikes)


def test_an_envelope_crosses_a_given_threshold_where_it_should():
    times = np.arange(6000) / 100
    result = hco.Recording(np.sin(2 * np.pi * (times - 1) / 6), rate=100, kind="envelope", threshold=0.5).run()
    assert np.asarray(result.burst_start[0]) == pytest.approx(1.5 + 6 * np.arange(10), abs=0.02)
    assert result.duty_cycle[0] == pytest.approx(1 / 3, abs=0.005)


@pytest.fixture(scope="module")
def two_units():
    made = Rig(3, [10_000], (0.6, 0.8), (0.25, 0.3))
    large, shape = made.train(0.03), made.lobes()
    small = large + 0.5 * made.period
    values = made.events(large, 3e-4, shape, 100) + made.events(small, 3e-4, shape, 40) + 2 * made.noise()
    return rig.Case("lvn (uV)", values, made.rate, large), small


def test_two_units_become_two_channels_by_the_windows_that_the_note_gives(two_units):
    case, small = two_units
    unaided = case.analysed()
    assert (unaided.data["spike_times"].count(), unaided.doubtful[0]) == (len(case.spikes), True)
    windows = unaided.notes[0].split("--amplitude-windows lvn=")[1].split()[0]
    result = case.analysed(amplitude_windows={"lvn": windows}, reference="lvn.2")
    assert list(result.name) == ["lvn.2", "lvn.1"]
    assert np.asarray(result.spike_times) == pytest.approx(np.array([small, case.spikes]), abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_or_a_least_height_counts_each_spike_of_a_nerve_once(two_units, sign):
    case, small = two_units
    values = sign * case.values * np.sign(case.values[np.abs(case.values).argmax()])
    for options, count in (
        ({"threshold": f"{sign * 70} uV"}, len(small)),
        ({"least_height": "0.02 mV"}, 2 * len(small)),
    ):
        assert hco.Recording({case.heading: values}, rate=case.rate, **options).run().spike_times.size == count


def test_a_least_height_takes_in_small_peaks_and_a_cell_may_be_upside_down():
    made = Rig(0, [2000], (0.8, 1))
    small, tall = made.train(0.04), made.bursts[:2, 0] - 0.2
    volts = -60 + made.events(small, 0.001, rig.action_potential, 6) + 0.1 * made.noise()
    both = rig.Case("V (mV)", volts + made.events(tall, 0.001, rig.action_potential, 80), made.rate, tall)
    unaided = both.analysed()
    assert (unaided.spike_times.size, unaided.doubtful[0]) == (2, True)
    assert "--least-height" in unaided.notes[0]
    assert both.analysed(least_height="3 mV").spike_times.size == len(small) + 2
    assert both.analysed(amplitude_windows="3:20").spike_times.size == len(small)
    turned = hco.Recording({"V": -volts}, rate=made.rate).run()
    assert (turned.spike_times.size, turned.polarity[0]) == (len(small), -1)
