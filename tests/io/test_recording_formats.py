"""Each format on a file that its own library writes, and tables of times and sweeps."""

import datetime
import sys

import numpy as np
import pytest
from recorded import FIRST, PERIOD, burster
from scipy.io import savemat

import brianhco as hco

TIMES, LEFT = burster()
RIGHT = burster(lag=0.3, seed=1)[1]
ONSETS = FIRST + PERIOD * np.arange(6)
SPIKES = (ONSETS[:, None] + 0.1 * np.arange(6)).ravel()


def analysed(path, content=None, **options):
    if content is not None:
        path.write_text(content)
    return hco.Recording(path, **options).run()


def check_pair(result, names, start=0.0, lag=0.3):
    assert list(result.name) == names
    assert np.asarray(result.spike_times[0]) == pytest.approx(SPIKES + start, abs=2e-3)
    assert list(result.spikes_per_burst) == [6, 6]
    assert result.mean_phase_lags == pytest.approx([lag], abs=2e-3)


def lines(*columns, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns))


def save_hdf5(path, variables):
    import hdf5storage

    hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=False)


def spike2(title, values, step, start):
    return {"title": title, "values": values, "interval": step, "start": start, "units": "mV", "length": len(values)}


MATLAB = {
    "rate": ({"left": LEFT, "right": RIGHT[:, None], "Fs": 1000.0, "gain": 10.0, "note": "crab"}, {}),
    "times": ({"left": LEFT, "right": RIGHT, "time_ms": 1e3 * TIMES, "limits": np.array([1.0, 2.0])}, {}),
    "step": ({"left": LEFT, "right": RIGHT, "dt": 1.0}, {"time_unit": "Ms"}),
    "struct": ({"data": {"left": LEFT, "right": RIGHT, "header": {"samplingRate": 1000.0}}}, {}),
    "own rates": ({"left": LEFT, "left_fs": 1000.0, "right": RIGHT[::2], "right_fs": 500.0}, {}),
    "rates by flag": ({"left": LEFT, "right": RIGHT[::2]}, {"rate": {"*": 1000, "right": 500}}),
    "Spike2": ({"Ch1": spike2("left", LEFT, 1e-3, 0.0), "Ch2": spike2("right", RIGHT[100::2], 2e-3, 0.1)}, {}),
}


@pytest.mark.parametrize("save", [savemat, save_hdf5])
@pytest.mark.parametrize("layout", MATLAB)
def test_matlab_files(tmp_path, save, layout):
    variables, options = MATLAB[layout]
    save(tmp_path / "a.mat", variables)
    check_pair(analysed(tmp_path / "a.mat", **options), ["left", "right"])


@pytest.mark.parametrize("save", [savemat, save_hdf5])
def test_a_matlab_matrix_and_a_cell_array_of_spike_times(tmp_path, save):
    save(tmp_path / "a.mat", {"V": np.array([LEFT, RIGHT]), "fs": 1000.0})
    check_pair(analysed(tmp_path / "a.mat"), ["V 1", "V 2"])
    save(tmp_path / "b.mat", {"spikes": np.array([SPIKES, SPIKES[:-6] + 0.6], dtype=object)})
    check_pair(analysed(tmp_path / "b.mat", time_unit="s"), ["1", "2"])


def test_a_version_4_matlab_file_and_one_that_nests_too_deeply(tmp_path):
    savemat(tmp_path / "a.mat", {"left": LEFT, "right": RIGHT, "fs": 1000.0}, format="4")
    check_pair(analysed(tmp_path / "a.mat"), ["left", "right"])
    nested = {"v": LEFT}
    for _ in range(12):
        nested = {"inner": nested}
    savemat(tmp_path / "b.mat", nested)
    with pytest.raises(hco.InputError, match="levels of structs"):
        analysed(tmp_path / "b.mat")


def test_neo_files_whose_channels_differ_in_rate_and_start(tmp_path):
    import neo
    from quantities import Hz, s

    block, segment = neo.Block(), neo.Segment()
    block.segments.append(segment)
    for name, values, rate, start in (("left", LEFT, 1000, 5.0), ("right", RIGHT[100::2], 500, 5.1)):
        segment.analogsignals.append(
            neo.AnalogSignal(values, "mV", sampling_rate=rate * Hz, t_start=start * s, name=name)
        )
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    result = analysed(tmp_path / "a.mat")
    check_pair(result, ["left", "right"], start=5)
    assert [each["rate"] for each in result.summary()["channels"]] == [1000, 500]
    assert np.nanmax(result.traces[1]) == RIGHT[100::2].max()


def igor_wave(name, values, start=0.0, step=1e-3, unit="s"):
    from igorwriter import IgorWave

    wave = IgorWave(values, name=name)
    wave.set_dimscale("x", start, step, unit)
    wave.set_datascale("mV")
    return wave


def test_igor_files(tmp_path):
    with open(tmp_path / "a.itx", "w") as file:
        igor_wave("left", LEFT).save_itx(file)
        igor_wave("right cell", RIGHT[100::2], 100, 2, "Ms").save_itx(file)
    check_pair(analysed(tmp_path / "a.itx"), ["left", "right cell"])
    for name, save in (("b.ibw", "save"), ("b.itx", "save_itx")):
        getattr(igor_wave("Vm", np.column_stack([LEFT, RIGHT]), 2000, 1, "ms"), save)(str(tmp_path / name))
        result = analysed(tmp_path / name)
        check_pair(result, ["Vm 1", "Vm 2"], start=2)
        assert list(result.trace_units) == ["mV", "mV"]


def test_an_igor_wave_that_may_be_scaled_in_ms_is_not_guessed_at(tmp_path):
    igor_wave("Vm", LEFT, 0, 0.5, "").save(str(tmp_path / "a.ibw"))
    with pytest.raises(hco.InputError, match="--time-unit"):
        analysed(tmp_path / "a.ibw")
    assert float(analysed(tmp_path / "a.ibw", time_unit="ms").period[0]) == pytest.approx(1, abs=1e-3)


@pytest.mark.guard
@pytest.mark.parametrize("content", ["series", "sweeps", "units"])
def test_nwb_files(tmp_path, content):
    import pynwb

    file = pynwb.NWBFile("synthetic", "a", datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC))
    if content == "series":
        counts = np.rint(100 * LEFT).astype("i2")
        file.add_acquisition(pynwb.TimeSeries(name="left", data=counts, unit="volts", conversion=1e-5, rate=1000.0))
        file.add_acquisition(pynwb.TimeSeries(name="right", data=RIGHT[::2], unit="mV", timestamps=TIMES[::2]))
    elif content == "sweeps":
        device = file.create_device(name="amplifier")
        for name, values in (("left", LEFT), ("right", RIGHT)):
            electrode = file.create_icephys_electrode(name=name, description="", device=device)
            for sweep, part in enumerate(np.split(values / 1e3, 2)):
                timing = {"rate": 1000.0, "starting_time": 6.0 * sweep, "sweep_number": np.uint32(sweep)}
                series = pynwb.icephys.CurrentClampSeries(
                    name=f"{name}{sweep}", data=part, electrode=electrode, **timing
                )
                file.add_acquisition(series)
    else:
        file.add_unit(spike_times=SPIKES)
        file.add_unit(spike_times=SPIKES + 0.6)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    check_pair(analysed(tmp_path / "a.nwb"), ["0", "1"] if content == "units" else ["left", "right"])


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.nwb", "pynwb", "nwb"), ("a.ibw", "igor2.binarywave", "recordings")]
)
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(hco.BrianHCOError, match=rf'pip install "\.\[{extra}\]"'):
        analysed(tmp_path / name, "\0" * 9)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mat", "MATLAB 5.0 MAT-file" + "\0" * 300),
        ("a.ibw", "\5\0" + "x" * 99),
        ("a.itx", "IGOR\nWAVES a\nBEGIN\n1\n2\n"),
        ("a.itx", "IGOR\nWAVES a\nBEGIN\n1\nx\nEND\n"),
    ],
)
def test_damaged_files_are_refused(tmp_path, name, content):
    with pytest.raises(hco.InputError, match=r"cannot be read as|cut short"):
        analysed(tmp_path / name, content)


def test_axon_text_with_two_signals_in_three_sweeps(tmp_path):
    head = 'ATF\t1.0\n2\t7\n"SweepStartTimesMS=0.000,10000.000,20000.000"\n"Signals="' + '\t"left"\t"right"' * 3
    head += '\n"Time (s)"' + "".join(f'\t"Trace #{n} (mV)"' * 2 for n in (1, 2, 3)) + "\n"
    columns = [each for pair in zip(np.split(LEFT, 3), np.split(RIGHT, 3)) for each in pair]
    result = analysed(tmp_path / "a.atf", head + lines(TIMES[:4000], *columns, delimiter="\t"))
    assert list(result.name) == ["left", "right"]
    assert np.asarray(result.burst_start[0]) == pytest.approx([0.7, 2.7, 10.7, 12.7, 20.7, 22.7], abs=2e-3)
    assert np.asarray(result.cycle_period[0]) == pytest.approx([2] * 3, abs=2e-3)
    assert len(analysed(tmp_path / "a.atf", sweeps=False).name) == 6
    assert list(analysed(tmp_path / "a.atf", channels="Trace #2").name) == ["Trace #2"]


@pytest.mark.parametrize("form", ["headed", "declared", "stacked"])
def test_other_files_of_sweeps(tmp_path, form):
    side_by_side = lines(TIMES[:4000], *np.split(LEFT, 3))
    content, sweeps = {
        "headed": ("time_s,Sweep 1,Sweep 2,Sweep 3\n" + side_by_side, None),
        "declared": ("time_s,a,b,c\n" + side_by_side, True),
        "stacked": ("time_s,V\n" + lines(np.tile(TIMES[:4000], 3), LEFT), True),
    }[form]
    (found,) = analysed(tmp_path / "a.csv", content, sweeps=sweeps).summary()["channels"]
    assert (found["bursts"], found["cycles"], found["period"]) == pytest.approx((6, 3, 2), abs=2e-3)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 3, 2), (0, 2, 1, 3)])
def test_columns_with_times_of_their_own(tmp_path, order):
    blank = [""] * len(TIMES)
    columns = [
        ["t1 (s)", *TIMES],
        ["left", *LEFT],
        ["t2 (Ms)", *1e3 * TIMES[101::2], *blank],
        ["right", *RIGHT[101::2], *blank],
    ]
    check_pair(analysed(tmp_path / "a.csv", lines(*(columns[place] for place in order))), ["left", "right"])


@pytest.mark.parametrize("unit", ["ms", "pA"])
def test_a_channel_with_a_wrong_unit_is_had_by_name(tmp_path, unit):
    content = f"Time (s),left ({unit}),right (mV)\n" + lines(TIMES, LEFT, RIGHT)
    assert list(analysed(tmp_path / "a.csv", content).name) == ["right"]
    check_pair(analysed(tmp_path / "a.csv", channels="left,right"), ["left", "right"])


EDGES = (ONSETS, ONSETS + 0.5, ONSETS + 0.6, ONSETS + 1.4)
IN_ROWS = (["PD"] * 6 + ["LP"] * 6, np.append(EDGES[0], EDGES[2]), np.append(EDGES[1], EDGES[3]))
BURST_TABLES = {
    "in pairs": ("PD start (s),PD end (s),LP start (s),LP end (s)\n" + lines(*EDGES), {}),
    "run together": ("PDon,PDoff,LPon,LPoff\n" + lines(*(1e3 * each for each in EDGES)), {"time_unit": "ms"}),
    "in rows": ("Neuron,BurstOnset_s,BurstOffset_s\n" + lines(*IN_ROWS), {}),
    "durations": ("cell,start (s),duration (ms)\n" + lines(*IN_ROWS[:2], 1e3 * (IN_ROWS[2] - IN_ROWS[1])), {}),
    "no headings": (lines(*EDGES), {"burst_times": True, "time_unit": "s"}),
}


@pytest.mark.parametrize("form", BURST_TABLES)
def test_tables_of_bursts(tmp_path, form):
    content, options = BURST_TABLES[form]
    found = analysed(tmp_path / "a.csv", content, **options).summary()["channels"]
    assert [each["name"] for each in found] == (["1", "2"] if form == "no headings" else ["PD", "LP"])
    measures = [found[1][name] for name in ("period", "duty_cycle", "onset_phase", "middle_phase", "end_phase")]
    assert measures == pytest.approx([2, 0.4, 0.3, 0.5, 0.7])
    assert (found[1]["spikes_per_burst"], found[1]["bursts"], found[1]["phase_cycles"]) == (None, 6, 5)


@pytest.mark.parametrize(("rows", "fault"), [("1,2\n4,3\n", "before it starts"), ("1,3\n2,4\n", "after the next")])
def test_impossible_bursts_are_named(tmp_path, rows, fault):
    with pytest.raises(hco.InputError, match=fault):
        analysed(tmp_path / "a.csv", "start (s),end (s)\n" + rows)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("by_time", [True, False])
def test_rows_of_an_id_and_a_time_with_no_heading(tmp_path, order, by_time):
    rows = [(cell, round(1e3 * time, 1)) for cell, lag in ((3, 0), (7, 0.6)) for time in SPIKES + lag]
    rows = sorted(rows, key=lambda row: row[1]) if by_time else rows
    content = lines(*list(zip(*rows))[order], delimiter="\t")
    check_pair(analysed(tmp_path / "a.gdf", content, time_unit="ms"), ["3", "7"])


@pytest.mark.parametrize("first", ["time_s 0.7", "spikes: 0.700", "Cell 2\n0.7", "bath at 12.5\n0.7"])
def test_a_word_before_the_first_number_costs_no_number(tmp_path, first):
    result = analysed(tmp_path / "a.txt", f"{first}\n{lines(SPIKES[1:])}", time_unit="s")
    assert np.asarray(result.spike_times[0]) == pytest.approx(SPIKES)
