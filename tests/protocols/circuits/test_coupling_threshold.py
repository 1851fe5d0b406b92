import numpy as np
import pytest
from support import MORRIS_LECAR

import brianhco as hco


def rebound_pair(first, second):
    return hco.half_center(hco.load_cell("rebound", I_ext=first), hco.load_cell("rebound", I_ext=second), g=0)


@pytest.fixture
def pair():
    return hco.half_center(hco.load_cell(MORRIS_LECAR), g=0).with_parameters({"2.I_app": 110})


@pytest.mark.parametrize(
    ("currents", "criterion", "between", "expected"),
    [((4.1, 3.7), "firing", "1:2.5", 1.730), ((1, 0.4), "bursting", (0.3, 0.6), 0.423)],
)
def test_a_quiescent_cell_is_recruited_at_the_known_strength(currents, criterion, between, expected):
    found = hco.CouplingThreshold(rebound_pair(*currents), between, criterion, duration=8, points=8).run()
    assert found.summary()["threshold"] == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("currents", "low", "high"),
    [((5, 4.98), [2.986, 2.09, 1.83], [2.986, 2.09, 1.83]), ((2, 1.98), [3.2, 1.20, 0.87], [3.5, 1.23, 0.90])],
)
def test_bursting_starts_sooner_with_more_calcium_current(currents, low, high):
    vary = {"g_Ca": [1, 1.75, 2.5]}
    search = hco.CouplingThreshold(rebound_pair(*currents), (0.7, 4), "bursting", duration=10, vary=vary, points=8)
    found = search.run().data["threshold"].values
    assert (found > 0.98 * np.array(low)).all() and (found < 1.02 * np.array(high)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("second", "between", "expected"), [(0.15, "0:0.04", 0.0165), (0, "0.03:0.06", 0.0451)])
def test_bursters_lock_at_the_known_strength(second, between, expected):
    found = hco.CouplingThreshold(rebound_pair(0.2, second), between, points=8, precision=0.02).run()
    assert found.summary()["threshold"] == pytest.approx(expected, rel=0.03 if second else 0.02)


@pytest.mark.guard
def test_the_bracket_holds_the_change_and_grows_with_the_detuning(pair, tmp_path):
    hco.CouplingThreshold(pair, "0:1", vary={"2.I_app": [105, 110]}, points=8).run(out=tmp_path / "curve.nc")
    curve = hco.load_result(tmp_path / "curve.nc")
    below, above = (curve.summary()[name] for name in ("below", "above"))
    assert above[1] - below[1] < 0.005 * above[1]
    # Weak coupling locks in proportion to the difference between the cells.
    assert above[1] / above[0] == pytest.approx(2, rel=0.05)
    locking = hco.Coupling(pair, vary={"g": [below[1], above[1]]}).run().locking
    assert (locking == "1:1").tolist() == [False, True]
    assert curve.plot().axes[0].get_ylabel() == "g (nS)"


@pytest.mark.parametrize(("between", "note"), [("0:0.02", "No locking was found"), ("0.5:1", "No g without locking")])
def test_a_range_without_the_threshold_gives_none_and_says_why(pair, between, note):
    found = hco.CouplingThreshold(pair, between, duration=6, points=4).run()
    assert found.threshold is None
    assert note in found.notes[0]
    assert found.plot().axes


def test_runs_too_short_leave_a_wide_bracket_and_say_so(pair):
    found = hco.CouplingThreshold(pair, "0:0.5", duration=5, points=8).run()
    patient = hco.CouplingThreshold(pair, "0:0.5", points=8).run()
    assert found.below < patient.threshold < found.above
    assert "wider than asked" in found.notes[0]


@pytest.mark.parametrize(
    ("between", "options", "message"),
    [
        ("0:1:5", {}, "two ends"),
        (1, {}, "two ends"),
        ("1:0", {}, "lower g"),
        ("-1:1", {}, "negative"),
        ("0:1", {"criterion": "lockng"}, "locking"),
        ("0:1", {"vary": {"g": [1]}}, "same parameter"),
        ("0:1", {"points": 2}, "at least 3"),
        ("0:1", {"precision": 0}, "precision"),
    ],
)
def test_bad_arguments_are_refused(pair, between, options, message):
    with pytest.raises(hco.InputError, match=message):
        hco.CouplingThreshold(pair, between, **options).run()
