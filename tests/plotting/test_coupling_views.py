import numpy as np
import pytest

import brianhco as hco

STRENGTHS, SHIFTS = [0.5, 1, 2], [-0.0222, -0.0225]


@pytest.fixture(scope="module")
def pair():
    return hco.half_center(hco.load_cell("leech"), g=1)


@pytest.fixture(scope="module")
def plane(pair):
    return hco.Coupling(pair, 60, vary={"g": STRENGTHS, "2.V_shift": SHIFTS}).run()


@pytest.fixture(scope="module")
def run(pair):
    return hco.Coupling(pair, 30).run()


@pytest.mark.parametrize("column", [0, 1])
def test_a_line_of_a_plane_is_drawn_in_radians(plane, column):
    (line,) = plane.plot(view="phase", at={"2.V_shift": SHIFTS[column]}).axes[0].lines
    assert line.get_xdata() == pytest.approx(STRENGTHS)
    assert line.get_ydata() == pytest.approx(2 * np.pi * plane.phase_lag[:, column])


@pytest.mark.parametrize("cell", [1, 2])
def test_one_cell_is_drawn_alone(plane, cell):
    (line,) = plane.plot(view="intervals", at={"g": 1}, cell=cell).axes[0].lines
    assert np.array_equal(line.get_ydata(), plane.data["intervals"].sel(g=1, cell=cell).values.ravel(), equal_nan=True)


def test_a_style_covers_both_cells_and_its_label_stands_once(plane):
    ax = plane.plot(view="frequency", at={"g": 2}, c="red", ls="-", label="strong").axes[0]
    assert [(line.get_color(), line.get_linestyle()) for line in ax.lines] == [("red", "-")] * 2
    assert ax.get_legend_handles_labels()[1] == ["strong"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"G": 1}}, 'does not vary "G"'),
        ({"at": {"g": 1.1}}, "the nearest is 1"),
        ({"at": {"g": np.nan}}, "no g of nan"),
        ({"at": {"g": "1 nS"}}, "bare number, in nS"),
        ({"at": {"g": 1, "2.V_shift": -0.0222}}, "leave a varied name"),
        ({"cell": 0}, "1 or 2"),
        ({"color": "red"}, "A plane takes no color"),
        ({"view": "phase"}, "no view"),
    ],
)
def test_bad_options_of_a_sweep_are_refused(plane, options, message):
    with pytest.raises(hco.InputError, match=message):
        plane.plot(**options)


def test_a_run_is_drawn_from_a_time_on_with_each_cells_marker(run):
    assert run.plot(view="traces", since="27 s").axes[0].get_xlim() == pytest.approx((27, 30), abs=0.01)
    _, *marks = run.plot(view="lissajous", since=25, markers="s^").axes[0].lines
    assert [line.get_marker() for line in marks] == ["s", "^"]
    assert [len(line.get_xdata()) for line in marks] == list((run.data["spike_times"].values >= 25).sum(axis=1))
    with pytest.raises(hco.InputError, match="ends at 30 s"):
        run.plot(since=31)
    with pytest.raises(hco.InputError, match="a marker for each cell"):
        run.plot(markers="o")


def test_a_threshold_is_drawn_without_its_runs(pair):
    found = hco.CouplingThreshold(pair, "0:0.6", vary={"2.V_shift": SHIFTS}, points=4, precision=0.9).run()
    (line,) = found.plot(runs=False).axes[0].lines
    assert line.get_ydata() == pytest.approx(found.data["threshold"].values[::-1])
    assert len(found.plot().axes[0].lines) > 1
