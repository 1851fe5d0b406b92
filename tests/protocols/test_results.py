"""What every result can do."""

import json

import numpy as np
import pytest
import xarray as xr
from brian2 import mV, nA, second
from matplotlib import pyplot
from matplotlib.backend_bases import MouseEvent
from support import MORRIS_LECAR

import brianhco as hco

LEECH = hco.load_cell("leech")
PROTOCOLS = {
    "simulation": hco.Simulation(
        LEECH.with_parameters(V_shift=-21.5 * mV), 6 * second, pulses=[hco.Pulse(0.1 * nA, 1, 0.1)]
    ),
    "circuit": hco.Simulation(hco.half_center(LEECH, g=(0.1, 0.2)), 6, record=["1-2.S", "2.I_syn"]),
    "sweep": hco.Sweep(LEECH, {"V_shift": np.linspace(-25, -20, 4) * mV, "I_app": "0:0.01:3"}, 8),
    "pulse": hco.PulseResponse(LEECH, -0.05, "50 ms", phase=0.8),
    "wave": hco.Wave(hco.chain(hco.load_cell("cornerstone", theta_K2=0.005905, theta_h=0.040736)), cycles=4),
}


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_stored_result_opens_whole_and_runs_again(name, tmp_path):
    result = PROTOCOLS[name].run(tolerance=1e-8)
    result.save(tmp_path / "result.nc")
    loaded = hco.load_result(tmp_path / "result.nc")
    assert type(loaded) is type(result)
    assert loaded.data.equals(result.data)
    assert (loaded.summary(), repr(loaded)) == (result.summary(), repr(result))
    assert loaded.rerun().data.equals(result.data)
    assert "dV/dt" in loaded.data.attrs["equations"]
    assert json.loads(loaded.data.attrs["solver"])[0]["tolerance"] == 1e-8
    assert "brian2" in json.loads(loaded.data.attrs["versions"])
    figure = loaded.plot(tmp_path / "figure.png")
    assert all(ax.get_ylabel() for ax in figure.axes)
    assert "<table>" in loaded._repr_html_()


def test_measures_have_units():
    result = PROTOCOLS["simulation"].run()
    assert result.period.has_same_dimensions(second)
    assert -70 * mV < result.trace("V").min() < -40 * mV
    with pytest.raises(AttributeError, match='did you mean "period"'):
        _ = result.peroid


def test_a_file_from_a_later_format_or_another_program_is_refused(tmp_path):
    data = hco.Simulation(LEECH, 1).run().data
    data.assign_attrs(format_version=2).to_netcdf(tmp_path / "later.nc", engine="h5netcdf")
    data.assign_attrs(protocol="os.system").to_netcdf(tmp_path / "odd.nc", engine="h5netcdf")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "later.nc").read_bytes()[:3000])
    for name, message in {
        "later": "upgrade",
        "odd": "does not have",
        "foreign": "not a BrianHCO",
        "cut": "damaged",
    }.items():
        with pytest.raises(hco.InputError, match=message):
            hco.load_result(tmp_path / f"{name}.nc")


def test_a_models_name_stays_text(tmp_path):
    name = r"<script>$\frac$ [red]"
    (path := tmp_path / "cell.toml").write_text(MORRIS_LECAR.read_text().replace('"morris_lecar"', f"'{name}'"))
    result = hco.Simulation(hco.load_cell(path), 0.5).run()
    assert name in repr(result)
    assert "<script>" not in result._repr_html_()


def test_verify_takes_the_borders_first_and_reports_what_moved():
    sweep = hco.Sweep(LEECH, {"V_shift": "-0.0255:-0.02:400"}, 20)
    (careful,) = sweep.run(verify=True).summary()["verification"]
    assert careful["points"] == 64
    assert careful["tolerance"] == pytest.approx(1e-9)
    sloppy = sweep.run(verify=True, tolerance=3e-3)
    (report,) = sloppy.summary()["verification"]
    assert len(report["changed_points"]) > len(careful["changed_points"])
    assert "a regime or count changed" in " ".join(sloppy.notes)


def test_a_click_on_a_sweep_shows_that_points_trace():
    figure = hco.Sweep(LEECH, {"V_shift": [-0.025, -0.022], "I_app": [0, 0.001]}, 20).run().explore()
    figure.canvas.draw()
    for point, regime in (((-0.0249, 0.0001), "tonic"), ((-0.0221, 0.0001), "bursting")):
        place = figure.axes[0].transData.transform(point)
        figure.canvas.callbacks.process(
            "button_press_event", MouseEvent("button_press_event", figure.canvas, *place, 1)
        )
        (panel,) = pyplot.figure("Traces").axes
        assert regime in panel.get_title()
        assert panel.lines[0].get_ydata().max() > -20


def test_levels_are_estimated_and_reported_where_the_file_has_none(tmp_path):
    text = LEECH.file.text
    (path := tmp_path / "bare.toml").write_text(text[: text.index("[spikes]")])
    result = hco.Simulation(hco.load_cell(path)).run()
    assert (result.regime, result.spikes_per_burst) == ("bursting", 4)
    assert float(result.period) == pytest.approx(1.441236, rel=1e-5)
    assert 0.25 < float(result.burst_gap) < 0.79
    assert -0.05 < float(result.onset_level) < -0.035
    assert "Estimated" in result.notes[0]


@pytest.mark.guard
def test_the_ringing_after_a_spike_is_not_counted_where_the_threshold_is_estimated(tmp_path):
    (path := tmp_path / "cell.ode").write_text(
        "par I=85\ninit V=-60,N=0.01\nV'=(I-2*(V+60)-8*N*(V+84)-2.2*(1+tanh((V+1.2)/18))*(V-120))/20\n"
        "N'=0.04*cosh((V-2)/60)*(.5*(1+tanh((V-2)/30))-N)\n@ total=500\n"
    )
    cell = hco.load_ode(path, time_unit="ms", current="I")
    estimated, given = (hco.PulseResponse(each, 60, "10 ms").run() for each in (cell, cell.with_spikes(threshold=0)))
    assert estimated.n_spikes == given.n_spikes > 0
    assert any("Estimated" in note for note in estimated.notes)
