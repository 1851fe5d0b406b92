import numpy as np
import pytest

import brianhco as hco


def pair(preset=None, g=0.4):
    return hco.half_center(hco.load_cell("leech", preset), g=g)


def test_at_the_onset_offsets_up_to_a_hundredth_return(tmp_path):
    hco.InPhaseBasin(pair(), phases=4, offsets=5, cycles=40).run(out=tmp_path / "basin.nc")
    basin = hco.load_result(tmp_path / "basin.nc")
    assert (basin.lower[0], basin.upper[0]) == pytest.approx((-0.01, 0.01))
    assert basin.final_lags[0, ~basin.returns[0]] == pytest.approx([0.437178] * 8, abs=1e-5)
    assert len(basin.plot().axes) == 2
    assert basin.plot(view="cycle").axes[0].lines[-1].get_xydata()[0] == pytest.approx([0, -42.5], abs=0.01)
    with pytest.raises(hco.InputError, match='did you mean "cycle"'):
        basin.plot(view="cycles")


def test_bursts_that_overlap_by_half_are_in_burst_synchrony_though_their_spikes_are_not():
    basin = hco.InPhaseBasin(pair(g=0), phases=1, offsets=5, largest_offset=0.5, cycles=3).run()
    # The burst lasts 0.45 of a cycle, and uncoupled cells keep their offset.
    assert (basin.burst_lower[0], basin.burst_upper[0], basin.widths[0]) == pytest.approx((-0.2, 0.2, 0))


def test_an_offset_that_merely_stays_has_not_returned():
    basin = hco.InPhaseBasin(pair(g=0), phases=2, offsets=2, largest_offset=0.002, cycles=5).run()
    assert basin.widths.tolist() == [0, 0]
    assert "No offset" in basin.notes[0]


def test_the_slow_cell_stays_near_in_phase_at_g_005_and_alternates_at_01():
    result = hco.InPhaseStability(pair("slow"), {"theta_syn": "-0.03:0.005:8", "g": [0.05, 0.1]}).run()
    assert (np.delete(result.final_lag[:, 0], 6) < 0.004).all()
    assert result.final_lag[6, 0] == pytest.approx(0.0138, abs=1e-3)  # at 0 V, by SciPy's LSODA at 1e-11
    # Above -0.01 V the way out of in-phase is chaotic, and rounding decides whether 40 cycles are enough for it.
    assert result.final_lag[:5, 1] == pytest.approx([0.5] * 5, abs=1e-3)


def test_the_default_cell_stays_in_phase_up_to_a_larger_strength(tmp_path):
    vary = {"theta_syn": [-0.0225, -0.015], "g": [0.05, 0.2, 0.4, 0.8]}
    hco.InPhaseStability(pair(), vary).run(out=tmp_path / "map.nc")
    result = hco.load_result(tmp_path / "map.nc")
    assert result.in_phase.tolist() == [[True, True, True, False]] * 2
    differences = np.asarray(result.voltage_difference)
    assert differences[:, -1].min() > 0.05 > 1e-3 > differences[:, :-1].max()
    assert result.plot().axes[0].get_ylabel() == "g (nS)"


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        (hco.InPhaseBasin(pair(), largest_offset=0.7), "at most 0.5"),
        (hco.InPhaseBasin(hco.all_to_all(hco.load_cell("leech"), 3, g=1)), "a pair of cells"),
        (hco.InPhaseStability(pair(), {}), "one or two parameters"),
        (hco.InPhaseStability(pair(), {"g": [1]}, offset=0), "cannot be 0"),
    ],
)
def test_bad_requests_are_refused(protocol, message):
    with pytest.raises(hco.InputError, match=message):
        protocol.run()
