"""The verdict on simulated cells, against SciPy and against values from GSL's Prince-Dormand 8(9) at 1e-12."""

import json
import shutil

import numpy as np
import pytest
from rhythm_survey import survey
from support import FIXTURES

import brianhco as hco
from brianhco.analysis.phases import wrapped
from brianhco.protocols.settings import decode

LEECH = hco.load_cell("leech")


def test_a_sample_of_random_points_agrees_with_scipy():
    graded = survey(3, 8, ("leech", "cornerstone", "chay", "plant without hints"))
    assert not graded["wrong"]
    assert len(graded["right"]) >= 7


@pytest.mark.slow
def test_of_a_thousand_random_points_none_is_wrong_without_a_note():
    graded = survey(2, 1000)
    assert not graded["wrong"]
    assert len(graded["doubtful"]) < 30
    assert len(graded["unsettled"]) + len(graded["unconfirmed, with a note"]) < 10


@pytest.mark.parametrize(
    ("values", "spikes", "period"),
    [({"theta_h": 0.035}, 11, 3.333416), ({"theta_h": 0.0357, "theta_K2": -0.0098}, 35, 8.692173)],
)
def test_short_pauses_overrule_the_files_burst_gap(values, spikes, period):
    found = hco.Simulation(hco.load_cell("cornerstone", **values)).run().summary()
    assert (found["regime"], found["spikes_per_burst"], found["settled"]) == ("bursting", spikes, True)
    assert found["period"] == pytest.approx(period, rel=1e-5)
    assert "overruled" in found["notes"][0]


def test_a_burst_gap_that_the_user_gives_is_obeyed_also_in_a_rerun():
    result = hco.Simulation(hco.load_cell("cornerstone", theta_h=0.035).with_spikes(burst_gap=1.2)).run()
    assert result.regime == result.rerun().regime == "tonic"


@pytest.mark.guard
@pytest.mark.parametrize(
    ("model", "values", "spikes", "period"),
    [
        ("elliptic", {"drive": 0.321, "mu": 0.0006, "c": -0.83}, 3, 0.459816),
        ("elliptic", {"drive": 0.356, "mu": 0.0008, "c": -0.86}, 2, 0.294564),
        ("plateau", {"g_K": 3.7, "g_BK": 0.5}, None, 0.587905),
        ("plateau", {"g_K": 3.3}, None, 0.622422),
    ],
)
def test_small_oscillations_and_plateaus(model, values, spikes, period):
    found = hco.Simulation(hco.load_cell(FIXTURES / "rhythms" / f"{model}.toml", **values), 40).run().summary()
    assert (found["regime"], found["settled"]) == ("bursting", True)
    assert found["period"] == pytest.approx(period, rel=1e-5)
    assert found["spikes_per_burst"] == spikes if spikes else 2 <= found["spikes_per_burst"] <= 5


def test_a_rebound_that_stays_below_the_threshold_is_no_spike():
    """The pulse and the hump after it span 78 mV, and the hump ends 20 mV short of the threshold."""
    cell = hco.load_cell("rebound", I_ext=2, g_Ca=0.1)
    for count in (1, 4):
        run = hco.Simulation(cell, 5, pulses=[hco.Pulse(-2, 3, 0.2, count=count, interval=0.5)]).run()
        assert not np.any(np.asarray(run.spike_times) > 1)
    assert hco.PulseResponse(cell, -2, 0.2).run().n_spikes == 0


def test_a_half_centre_has_its_phases_and_a_phase_diagram():
    result = hco.Simulation(hco.half_center(LEECH, g=0.5).with_initial({"2.V": -0.05})).run()
    found = result.summary()
    assert found["rhythmic"] and [cell["name"] for cell in found["cells"]] == ["1", "2"]
    assert result.onset_phase == pytest.approx([0, 0.5], abs=1e-4)
    assert result.end_phase == pytest.approx((result.onset_phase + result.duty_cycle) % 1, abs=1e-4)
    assert result.period_cv.max() < 1e-4 and result.settled.all()
    assert "order of firing" in repr(result)
    assert result.plot().axes[-1].get_xlabel() == "phase in the cycle of 1"


def test_only_a_synchrony_that_survives_a_nudge_has_settled():
    """Cells that start 0.1 mV apart show which synchrony is stable."""
    pair, vary = hco.half_center(LEECH, g=0.5), {"E_syn": [-0.0625, -0.04]}
    together = hco.Sweep(pair, vary).run()
    apart = hco.Sweep(pair.with_initial({"2.V": -0.0399}), vary).run()
    in_step = np.abs(wrapped(apart.onset_phase[:, 1])) < 1e-3
    assert together.settled.all(axis=1).tolist() == in_step.tolist() == [False, True]
    assert together.summary()["doubtful"] == 1
    assert any("does not survive a nudge" in note for note in together.notes)
    assert any("in doubt (1)" in text.get_text() for text in together.plot().axes[-1].texts)


def test_verification_fails_a_run_whose_spike_count_moves():
    """The regime is irregular at both tolerances, and only the number of spikes tells them apart."""
    sweep = hco.Sweep(hco.load_cell("chay"), {"g_KC": [11.0, 11.05, 11.12]}, 300)
    runs = [hco.Simulation(hco.load_cell("chay", g_KC=value), 300) for value in sweep.vary["g_KC"]]
    counts = np.array([[len(run.run(tolerance=each).spike_times) for run in runs] for each in (1e-6, 1e-8)])
    (report,) = sweep.run(verify=True, tolerance=1e-6).summary()["verification"]
    assert not report["passed"]
    assert report["changed_points"] == np.flatnonzero(counts[0] != counts[1]).tolist()
    assert hco.Simulation(LEECH, 10).run(verify=True).summary()["verification"][0]["passed"]


def test_an_earlier_releases_verdicts_in_a_checkpoint_are_in_doubt(tmp_path):
    folder = shutil.copytree(FIXTURES / "format_1" / "map.nc.checkpoint", tmp_path / "map.nc.checkpoint")
    sweep = decode(json.loads((folder / "settings.json").read_text())["settings"]["protocol"])
    result = sweep.run(out=tmp_path / "map.nc")
    assert result.doubtful.ravel().tolist() == [True] * 16 + [False] * 24
    assert not result.settled.ravel()[:16].any()
