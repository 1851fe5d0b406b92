import csv
import json

import numpy as np
import pytest
from recorded import FIRST, PERIOD, RATE, burster
from support import REFERENCE

import brianhco as hco
from brianhco.protocols.recordings import finding, held_arrays


def analysed(source, **options):
    return hco.Recording(source, **options).run()


def pair(duration=12, lag=0.3):
    return {"left (mV)": burster(duration)[1], "right (mV)": burster(duration, lag, seed=1)[1]}


@pytest.mark.guard
def test_the_command_reports_measures_and_lags_and_writes_its_files(cli, tmp_path):
    np.save(tmp_path / "pair.npy", np.array(list(pair().values())))
    assert "--rate" in cli.error("analyze", "pair.npy")
    assert "different names" in cli.error("analyze", "pair.npy", "--rate", RATE, "--csv", "pair.npy")
    found = cli.json("analyze", "pair.npy", "--rate", "1kHz", "--csv", "cycles.csv", "--plot", "pair.png")
    for channel in found["channels"]:
        assert (channel["regime"], channel["spikes_per_burst"], len(channel["spike_times"])) == ("bursting", 6, 36)
        measures = [channel[name] for name in ("period", "burst_duration", "interburst_interval", "duty_cycle")]
        assert measures == pytest.approx([2, 0.5, 1.5, 0.25], abs=1e-3)
    assert found["phase_lags"] == [pytest.approx([0.3] * 5, abs=1e-3)]
    rows = list(csv.DictReader((tmp_path / "cycles.csv").read_text().splitlines()))
    assert [float(row["start_s"]) for row in rows[:5]] == pytest.approx(FIRST + PERIOD * np.arange(5), abs=1e-3)
    assert [float(row["phase"]) for row in rows if row["channel"] == "2"] == pytest.approx([0.3] * 5, abs=1e-3)
    assert (tmp_path / "pair.png").stat().st_size > 10_000


@pytest.mark.parametrize("kind", ["trace", "spikes"])
def test_the_reference_cornerstone_cell_has_the_rhythm_of_table_1(kind):
    (channel,) = analysed(REFERENCE / f"cornerstone_{kind}.csv").summary()["channels"]
    measures = [channel[name] for name in ("spikes_per_burst", "burst_duration", "interburst_interval")]
    assert measures == pytest.approx([26, 5.387823, 1.975499], abs=1e-3)


@pytest.mark.parametrize(("name", "changes"), [("leech", {}), ("cornerstone", {"theta_K2": -0.0107})])
def test_a_noisy_copy_of_a_simulation_has_its_rhythm(name, changes):
    run = hco.Simulation(hco.load_cell(name, **changes), 60, sample_interval="1 ms").run()
    volts = np.asarray(run.trace("V"))[30_000:]
    result = analysed(volts + np.random.default_rng(0).normal(0, 0.002, len(volts)), rate=1000)
    assert result.regime[0] == run.regime
    assert float(result.period[0]) == pytest.approx(float(run.period), rel=0.002)


def test_noise_is_silent_and_a_wave_is_subthreshold():
    times, noise = np.arange(20_000) / RATE, np.random.default_rng(0).normal(size=20_000)
    result = analysed([noise, noise + 10 * np.sin(np.pi * times)], rate=RATE)
    assert list(result.regime) == ["silent", "subthreshold"]
    assert float(result.period[1]) == pytest.approx(2, rel=0.01)
    assert result.summary()["phase_lags"] == [[]]


@pytest.mark.parametrize("kind", ["NaN", "missing rows"])
def test_no_cycle_is_measured_across_a_gap(kind):
    times, values = burster(20)
    lost = (times >= 6.95) & (times < 10.85)  # from the middle of one burst into a later one
    source = {"t (s)": times[~lost], "v": values[~lost]}
    result = analysed({"t (s)": times, "v": np.where(lost, np.nan, values)} if kind == "NaN" else source)
    assert np.asarray(result.cycle_start[0]) == pytest.approx([0.7, 2.7, 4.7, 12.7, 14.7, 16.7], abs=1e-3)
    assert list(result.cycle_spikes[0]) == [6] * 6
    assert result.summary()["channels"][0]["gaps"] == [pytest.approx([6.949, 10.85])]
    assert "1 gap" in result.notes[0]


def test_a_gap_in_the_follower_hides_its_lag_and_no_other():
    channels = pair()
    channels["right (mV)"][5200:5500] = np.nan
    result = analysed(channels, rate=RATE)
    assert np.asarray(result.lag_times) == pytest.approx([0.7, 2.7, 6.7, 8.7], abs=1e-3)
    assert result.phase_lags[0] == pytest.approx([0.3] * 4, abs=1e-3)


def test_short_gaps_are_bridged_only_on_request():
    values = burster()[1]
    values[50::1000] = np.nan
    assert analysed(values, rate=RATE).summary()["channels"][0]["regime"] != "bursting"
    result = analysed(values, rate=RATE, bridge="2 ms")
    assert float(result.period[0]) == pytest.approx(2, abs=1e-3)
    assert "12 gaps" in result.notes[0]
    assert np.isnan(values[50])


def test_cells_in_phase_have_a_lag_near_zero_in_every_cycle():
    lags = analysed(pair(30, lag=0), rate=RATE).phase_lags[0]
    assert len(lags) == 14
    assert np.minimum(lags, 1 - lags).max() < 1e-3


def test_stray_spikes_and_a_long_pause_do_not_move_the_burst_gap():
    rng = np.random.default_rng(0)
    bursts = (2.0 * np.delete(np.arange(600), range(300, 320))[:, None] + 0.1 * np.arange(6)).ravel()
    spikes = np.sort(np.append(bursts + rng.normal(0, 0.004, len(bursts)), rng.uniform(0, 600, 60)))
    result = analysed({"spikes (s)": spikes})
    assert 0.12 < float(result.burst_gap[0]) < 1.4
    assert np.median(np.asarray(result.cycle_period)) == pytest.approx(2, abs=0.01)


def test_a_threshold_a_burst_gap_and_inversion_are_obeyed():
    path = REFERENCE / "leech_trace.csv"
    assert analysed(path, threshold="30 mV").data["spike_times"].count() == 9  # the first and last of each burst
    assert analysed(path, burst_gap=0.1).regime[0] == "irregular"
    assert analysed(-burster()[1], rate=RATE, invert=True).spikes_per_burst[0] == 6
    with pytest.raises(hco.InputError, match="bare number"):
        analysed(burster()[1], rate=RATE, threshold="0 mV")


@pytest.mark.guard
def test_the_command_takes_options_for_each_channel_and_writes_bursts_that_it_reads_back(cli, tmp_path):
    channels = pair()
    np.savez(tmp_path / "pair.npz", **channels | {"right (mV)": -channels["right (mV)"]}, fs=RATE)
    flags = ["--polarity", "RIGHT=down", "--burst-gap", "300 Ms", "--burst-gap", "left=0.4", "--reference", "right"]
    found = cli.json("analyze", "pair.npz", *flags, "--start", "2s", "--end", 11, "--bursts-csv", "bursts.csv")
    assert [(each["name"], each["burst_gap"], each["bursts"]) for each in found["channels"]] == [
        ("right", 0.3, 4),
        ("left", 0.4, 5),
    ]
    row = next(csv.DictReader((tmp_path / "bursts.csv").read_text().splitlines()))
    measures = [float(row[name]) for name in ("start_s", "middle_s", "end_s", "spikes", "spike_frequency_hz")]
    assert measures == pytest.approx([3.3, 3.55, 3.8, 6, 10], abs=0.02)
    assert cli.json("analyze", "bursts.csv")["channels"][0]["period"] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": {"lft": 0}}, 'no channel "lft"; did you mean "left"'),
        ({"kind": "intracelular"}, 'did you mean "intracellular"'),
        ({"polarity": {"left": "sideways"}}, "no polarity"),
        ({"least_height": -1}, "must be positive"),
        ({"amplitude_windows": "5"}, "LOW:HIGH"),
        ({"amplitude_windows": "9:5"}, "the lower first"),
        ({"amplitude_windows": "5:9", "threshold": 0}, "cannot go with"),
        ({"start": 20}, "leave none"),
        ({"start": 3, "end": 2}, "after the start"),
        ({"reference": "right", "channels": "left"}, "not among"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(hco.InputError, match=message):
        analysed(pair(4), rate=RATE, **options)


def test_uneven_samples_are_resampled_and_said_to_be():
    times, values = burster(noise=0)
    kept = (np.abs(np.gradient(values)) > 0.1) | (values > -33) | (np.arange(len(times)) % 10 == 0)
    result = analysed({"time_s": times[kept], "v": values[kept]})
    assert (result.spikes_per_burst[0], float(result.period[0])) == pytest.approx((6, 2), abs=1e-3)
    assert "unevenly" in result.notes[0]


def test_a_result_survives_saving_and_runs_again(tmp_path):
    result = analysed(pair(), rate=RATE, channels="RIGHT,1", burst_gap={"left": "0.3 s"}, least_height={2: 5})
    result.save(tmp_path / "result.nc")
    loaded = hco.load_result(tmp_path / "result.nc")
    assert loaded.summary() == result.summary() == loaded.rerun().summary()
    assert loaded.mean_phase_lags == pytest.approx([0.7], abs=1e-3)
    assert [ax.get_ylabel() for ax in loaded.plot(start=1, end="5 s").axes[:2]] == ["right (mV)", "left (mV)"]


def test_a_long_record_keeps_an_outline_with_its_extremes(monkeypatch):
    monkeypatch.setattr(finding, "MOST_KEPT", 1000)
    monkeypatch.setattr(held_arrays, "_MOST_STORED", 1000)
    values = burster()[1]
    result = analysed(values, rate=RATE)
    assert result.traces.size <= 1000
    assert (result.traces.min(), result.traces.max()) == (values.min(), values.max())
    assert len(json.dumps(result.data.attrs)) < 5000
    assert not result.to_neo().segments[0].analogsignals
    with pytest.raises(hco.InputError, match="pass them to Recording again"):
        result.rerun()


def test_exported_names_are_no_formulas_and_spikes_read_back(tmp_path):
    result = analysed(dict(zip(["=SUM(1)", "b;@x"], pair().values())), rate=RATE)
    result.save_csv(tmp_path / "cycles.csv")
    result.save_spikes_csv(tmp_path / "spikes.csv")
    for name in ("cycles.csv", "spikes.csv"):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert {row["channel"] for row in rows} == {"'=SUM(1)", "b @x"}
    assert np.array_equal(analysed(tmp_path / "spikes.csv").spike_times, result.spike_times)


def test_recordings_and_simulations_convert_to_neo():
    channels = pair()
    segment = analysed(channels, rate=RATE).to_neo().segments[0]
    assert [(train.name, len(train)) for train in segment.spiketrains] == [("left", 36), ("right", 36)]
    assert segment.epochs[0].durations.magnitude == pytest.approx([0.5] * 6, abs=2e-3)
    assert segment.analogsignals[1].rescale("V").magnitude[:, 0] == pytest.approx(channels["right (mV)"] / 1e3)
    assert float(segment.analogsignals[0].sampling_rate.rescale("Hz")) == pytest.approx(RATE)

    run = hco.Simulation(hco.load_cell("leech"), 6).run()
    segment = run.to_neo().segments[0]
    assert segment.spiketrains[0].magnitude == pytest.approx(np.asarray(run.spike_times))
    assert [(each.name, str(each.dimensionality)) for each in segment.analogsignals[:2]] == [
        ("V", "V"),
        ("h_Na", "dimensionless"),
    ]
