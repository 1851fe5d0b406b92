"""The Chay, Plant and hair cells against values from a separate Dormand-Prince 5(4) integration, and `dynamics`."""

import numpy as np
import pytest

import brianhco as hco


def check(cell, name, rows, duration, transient):
    """A row is a value, its dynamics, the spikes and seconds in which the pattern repeats, and the lowest mV."""
    diagram = hco.OrbitDiagram(cell, {name: [row[0] for row in rows]}, duration, transient=transient)
    minima = diagram.run().data
    intervals = hco.OrbitDiagram(cell, diagram.vary, duration, transient=transient, of="intervals").run().data
    assert list(minima["dynamics"].values) == [row[1] for row in rows]
    for index, (_, kind, spikes, period, lowest) in enumerate(rows):
        if period:
            assert intervals["cycle_length"][index] == spikes
            assert intervals["intervals"].values[index, :spikes].sum() == pytest.approx(period, rel=1e-4)
        if lowest:
            found = minima["rest"][index] if kind == "rest" else minima["minima"][index].min()
            assert float(found) == pytest.approx(lowest, abs=0.005)


def test_the_chay_cell_doubles_its_period_on_the_way_to_chaos():
    rows = [
        (10, "period-1 spiking", 1, 0.86815, -45.788),
        (10.7, "period-2 spiking", 2, 2.06825, -45.905),
        (10.75, "period-4 spiking", 4, 4.18613, -45.941),
        (10.77, "period-8 spiking", None, None, None),
        (11, "chaotic", None, None, None),
        (11.12, "chaotic", None, None, None),
        (11.5, "period-1 bursting", 5, 5.56893, -48.222),
        (13, "period-1 bursting", 4, 5.67349, -48.839),
        (30, "rest", None, None, -47.935),
    ]
    check(hco.load_cell("chay"), "g_KC", rows, 600, 300)


def test_the_fitted_chay_cell_has_the_printed_regimes():
    rows = [
        (10, "period-1 spiking", 1, 0.78840, -45.761),
        (11, "period-2 spiking", 2, 2.00379, -45.886),
        (11.12, "period-4 spiking", 4, 4.11663, -45.937),
        (11.5, "chaotic", None, None, None),
        (12, "period-1 bursting", 5, 5.56702, -48.320),
    ]
    check(hco.load_cell("chay").with_preset("fitted"), "g_KC", rows, 600, 300)


def test_the_plant_cell_passes_through_chaos_from_spiking_to_bursting():
    rows = [
        (-60, "period-1 spiking", 1, 1.08301, -51.637),
        (-53, "period-2 spiking", 2, 5.76474, -51.609),
        (-51.5, "chaotic", None, None, None),
        (-45, "period-1 bursting", 15, 12.59982, -63.930),
        (-30, "period-1 bursting", 10, 9.47590, -64.512),
        (0, "period-1 bursting", 6, 8.37729, -65.710),
        (20, "period-1 bursting", 4, 7.57408, -65.526),
    ]
    check(hco.load_cell("plant"), "Delta_Ca", rows, 800, 300)
    check(hco.load_cell("plant"), "Delta_x", [(-4, "rest", None, None, -45.965)], 600, 300)


@pytest.mark.guard
def test_the_hair_cell_goes_from_a_cycle_through_a_torus_to_bursts():
    rows = [
        (26, "rest", None, None, -51.704),
        (28.5, "period-1 spiking", 1, 0.048228, -57.711),
        (29, "period-1 spiking", 1, 0.063635, -61.128),
        (29.192, "quasi-periodic", None, None, None),
        (29.195, "quasi-periodic", None, None, -65.659),
        (29.2, "period-8 spiking", 8, 0.735270, -66.058),
        (29.2073, "period-1 bursting", 25, 1.647525, -84.034),
        (29.213, "chaotic", None, None, None),
        (30, "period-1 bursting", 10, 0.755113, -87.432),
        (32, "period-1 bursting", 4, 0.419082, -88.666),
        (35, "period-1 bursting", 2, 0.329895, -88.908),
        (40, "period-1 spiking", 1, 0.313233, -88.521),
        (44, "rest", None, None, -79.791),
    ]
    check(hco.load_cell("hair_cell"), "g_K1", rows, 160, 110)


def test_the_hair_cells_torus_coexists_with_its_bursts():
    rows = [(29.2073, "period-8 spiking", 8, 0.714397, -67.070)]
    check(hco.load_cell("hair_cell").with_preset("B"), "g_K1", rows, 130, 120)


def test_a_sweep_and_a_simulation_name_a_mixed_mode_alike():
    cell = hco.load_cell("plant", Delta_Ca=-4.6, Delta_x=-1.995)
    assert hco.Simulation(cell).run().summary()["dynamics"] == "chaotic mixed-mode"
    assert list(hco.Sweep(cell, {"Delta_x": [-1.995, -4]}).run().dynamics) == ["chaotic mixed-mode", "rest"]


def test_bursts_that_settle_from_alternate_sides_have_period_one():
    cell = hco.load_cell("leech", V_shift=-0.0217772151898734, I_app=-0.00745762711864407)
    assert hco.Simulation(cell).run().dynamics == "period-1 bursting"


def test_intermittent_bursts_are_not_taken_for_a_torus():
    cell = hco.load_cell("leech", V_shift=-0.0196658227848101, I_app=-0.0252542372881356)
    assert hco.Simulation(cell, 600).run().dynamics == "chaotic"


def test_a_run_too_short_to_tell_has_no_dynamics():
    assert hco.Simulation(hco.load_cell("chay", g_KC=11.12), 25).run().dynamics is None


def test_carrying_the_state_shows_the_leech_cells_hysteresis(tmp_path):
    sweep = hco.Sweep(hco.load_cell("leech"), {"V_shift": "-0.0252:-0.023:12"}, carry="both")
    sweep.run(out=tmp_path / "both.nc")
    result = hco.load_result(tmp_path / "both.nc")
    regimes = result.data["regime"]
    differ = regimes["V_shift"].values[(regimes.sel(direction="up") != regimes.sel(direction="down")).values]
    # Tonic spiking ends just past -0.0234, and whether a step lands on it there depends on the phase.
    assert differ.min() == -0.0248 and differ.max() in (-0.0236, -0.0234)
    assert result.data["spikes_per_burst"].sel(direction="down", V_shift=-0.0238) == 7
    assert result._simulation_at(-0.02381, 0).run().regime == "tonic"  # from the default state it bursts
    assert len(result.plot().axes) == 4


def test_a_click_on_a_plane_gives_that_points_simulation():
    vary = {"V_shift": [-0.024, -0.022, -0.02], "V": ["-40 mV", "-50 mV"], "I_app": [-1, 0, 1]}
    simulation = hco.Sweep(hco.load_cell("leech"), vary, 5).run()._simulation_at(-0.0203, -0.047)
    cell = simulation.model
    assert [cell.parameters["V_shift"].si, cell.initial["V"].si, cell.parameters["I_app"].si] == [-0.02, -0.05, 0]


@pytest.mark.parametrize(("vary", "carry"), [({"V": [-0.04, -0.03]}, "up"), ({"I_app": [0, 0.001]}, "sideways")])
def test_a_carry_that_makes_no_sense_is_refused(vary, carry):
    with pytest.raises(hco.InputError, match="carr"):
        hco.Sweep(hco.load_cell("leech"), vary, carry=carry).run()


def test_portraits_draw_the_traces_against_each_other():
    result = hco.Simulation(hco.load_cell("leech"), 4).run()
    (line,) = result.plot(portrait=["m_K2", "V"], since="2 s").axes[0].lines
    late = result.data["time"].values >= 2
    assert np.array_equal(line.get_xdata(), result.trace("m_K2")[late])
    assert line.get_ydata() == pytest.approx(1e3 * np.asarray(result.trace("V"))[late])
    assert result.plot(portrait=["m_K2", "h_Na", "V"]).axes[0].get_zlabel() == "V (mV)"
    for bad, message in ((["V"], "two or three"), (["V", "mK2"], "m_K2")):
        with pytest.raises(hco.InputError, match=message):
            result.plot(portrait=bad)
