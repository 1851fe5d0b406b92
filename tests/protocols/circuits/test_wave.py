import numpy as np
import pytest

import brianhco as hco


def test_the_history_and_each_cells_measures_are_those_of_its_spikes():
    cell = hco.load_cell("cornerstone", theta_K2=0.005905, theta_h=0.04073603515625)
    wave = hco.Wave(hco.chain(cell)).run()
    trains = [own[np.isfinite(own)] for own in np.asarray(wave.spike_times)]
    onsets = [own[1:][np.diff(own) > 1.2] for own in trains]
    front, rear = onsets[-2:]
    cycles = len(wave.lag_history)
    assert wave.lag_history[:, -1] == pytest.approx((front[:cycles] - rear[:cycles]) / np.diff(rear)[:cycles])
    assert wave.lag_history[0, 0] > 2 * wave.neighbour_lags[0]  # the wave reaches the front last
    assert np.asarray(wave.periods) == pytest.approx([15.130] * 5, abs=1e-3)
    bursts = [own[own < starts[-1]][-1] - starts[-2] for own, starts in zip(trains, onsets)]
    assert wave.duty_cycles == pytest.approx(np.array(bursts) / 15.130, abs=1e-4)

    assert wave.plot(names=list("abcde")).axes[1].get_ylabel() == "b\nV (mV)"
    with pytest.raises(hco.InputError, match="5 cells, and 2 names"):
        wave.plot(names=["a", "b"])
