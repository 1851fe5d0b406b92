import numpy as np
import pytest
from support import MORRIS_LECAR

import brianhco as hco


def test_words_give_the_leech_cells_reference_counts_and_periods(cli):
    shifts = [-0.020, -0.021, -0.022, -0.023, -0.0238, -0.024, -0.0245, -0.025]
    result = hco.SymbolicSweep(hco.load_cell("leech"), {"V_shift": shifts}).run()
    assert list(result.word) == ["SbS-a", "SbSbS-a", *(f"(Sb){count}S-a" for count in (3, 4, 6, 7, 13)), "Sb"]
    assert list(result.spikes_per_burst[:-1]) == [2, 3, 4, 5, 7, 8, 14]
    periods = [0.994203, 1.217358, 1.441236, 1.599718, 1.966682, 2.157268, 3.355847, 0.169627]
    assert np.asarray(result.period) == pytest.approx(periods, rel=1e-4)
    assert cli.json("symbols", "leech", "--vary", "V_shift=-0.022,-0.025")["words"] == {"(Sb)3S-a": 1, "Sb": 1}


@pytest.mark.guard
def test_spike_counts_agree_with_simulations_across_the_plane(tmp_path):
    cell, plane = hco.load_cell("leech"), {"V_shift": "-0.025:-0.012:40", "I_app": "-0.03:0.014:23"}
    hco.SymbolicSweep(cell, plane).run(out=tmp_path / "plane.nc")
    result, sweep = hco.load_result(tmp_path / "plane.nc"), hco.Sweep(cell, plane).run()
    regular = np.isin(sweep.regime, ["silent", "subthreshold", "tonic", "bursting"]) & sweep.settled
    assert regular.mean() > 0.95
    assert result.spikes_per_burst[regular] == pytest.approx(sweep.spikes_per_burst[regular], nan_ok=True)
    assert np.array_equal(result.kind == "rest", sweep.regime == "silent")
    assert set(sweep.dynamics[result.kind == "aperiodic"]) == {"chaotic"}
    for count in (2, 3, 5):
        row, column = np.argwhere(result.spikes_per_burst == count)[0]
        place = float(result.data["V_shift"][row]), float(result.data["I_app"][column])
        assert result._simulation_at(*place).run().spikes_per_burst == count
    assert result.plot().axes[0].get_legend() and result.plot(measure="complexity")


def test_levels_show_a_doubling_and_chaos_that_spikes_alone_hide():
    cell, line = hco.load_cell("chay"), {"g_KC": [10, 10.7, 10.9, 11.12]}
    plain = hco.SymbolicSweep(cell, line, 600).run()
    assert list(plain.word) == ["Sa", "Sa", "Sa", ""]
    finer = hco.SymbolicSweep(cell, line, 600, levels=["-45.83 mV"]).run()
    assert list(finer.word) == ["Sb", "SaSb", "", ""]
    assert np.all((finer.complexity[2:] > 0.05) & (finer.complexity[2:] < 1))


@pytest.mark.parametrize("duration", [0.3, 2, 5])
def test_a_run_too_short_has_no_word(duration):
    result = hco.SymbolicSweep(hco.load_cell("leech"), {"V_shift": [-0.024, -0.0245]}, duration).run()
    assert list(result.kind) == ["undetermined"] * 2
    assert "too short" in result.notes[0]


def test_a_model_without_spike_settings_gets_words(tmp_path):
    (tmp_path / "own.toml").write_text(MORRIS_LECAR.read_text().partition("[spikes]")[0])
    result = hco.SymbolicSweep(hco.load_cell(tmp_path / "own.toml"), {"I_app": [0, 85, 100, 300]}).run()
    assert list(result.word) == ["", "", "Sa", ""]
    assert list(result.kind) == ["rest", "rest", "periodic", "rest"]


def test_failed_points_have_no_word():
    result = hco.SymbolicSweep(hco.load_cell("leech"), {"g_leak": [-1e5, -2e5]}).run()
    assert (result.summary()["failed"], result.summary()["words"]) == (2, {})
