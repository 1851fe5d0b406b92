"""Each format on a file that its own library writes, and tables of times and sweeps."""

import datetime
import struct
import sys

import numpy as np
import pytest
from recorded import FIRST, PERIOD, RATE, burster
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


def test_labcharts_matlab_export(tmp_path):
    samples = {"data": np.append(LEFT, RIGHT[::2]), "datastart": [1, 12_001], "dataend": [12_000, 18_000]}
    savemat(tmp_path / "a.mat", samples | {"samplerate": [1000, 500], "titles": ["left", "right"]})
    check_pair(analysed(tmp_path / "a.mat"), ["left", "right"])


def test_matlab_arrays_that_each_have_their_times_and_one_of_bursts(tmp_path):
    savemat(tmp_path / "a.mat", {"a": np.column_stack([TIMES, LEFT]), "b": np.column_stack([TIMES, RIGHT])})
    check_pair(analysed(tmp_path / "a.mat", time_unit="s"), ["a 2", "b 2"])
    savemat(tmp_path / "b.mat", {"bursts": np.column_stack([ONSETS, ONSETS + 0.5])}, do_compression=True)
    assert analysed(tmp_path / "b.mat", time_unit="s").duty_cycle == pytest.approx([0.25])


@pytest.mark.parametrize(("place", "byte"), [(176, 99), (176, 14), (145, 8), (156, 0)])
def test_a_wrong_tag_in_a_matlab_file_does_not_reach_scipy(tmp_path, place, byte):
    savemat(tmp_path / "a.mat", {"V": LEFT, "fs": 1000.0})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[place] = byte
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(hco.InputError, match="variable"):
        analysed(tmp_path / "a.mat")


def test_an_abf_file_that_pyabf_wrote(tmp_path):
    from pyabf.abfWriter import writeABF1

    writeABF1(LEFT[None], str(tmp_path / "a.abf"), RATE, "mV")
    assert np.asarray(analysed(tmp_path / "a.abf").spike_times[0]) == pytest.approx(SPIKES, abs=2e-3)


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


def test_the_waves_of_a_packed_experiment_and_one_of_an_absurd_size(tmp_path):
    records = struct.pack("<HHI", 4, 0, 3) + b"log"
    for name, values in (("left", LEFT), ("right", RIGHT)):
        igor_wave(name, values).save(str(tmp_path / "a.ibw"))
        wave = (tmp_path / "a.ibw").read_bytes()
        records += struct.pack("<HHI", 3, 0, len(wave)) + wave
    (tmp_path / "a.pxp").write_bytes(records)
    check_pair(analysed(tmp_path / "a.pxp"), ["left", "right"])
    (tmp_path / "a.ibw").write_bytes(wave[:12] + b"\xff\xff\xff\x7f" + wave[16:])
    with pytest.raises(hco.InputError, match="larger than the file"):
        analysed(tmp_path / "a.ibw")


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


@pytest.mark.parametrize(
    "head",
    [
        'ATF\t1.0\n1\t3\n"Signals="\t"left"\t"right"\n"Time (s)"\t"Trace #1 (mV)"\t"Trace #1 (mV)"\n',
        "Interval=\t0.001 s\nChannelTitle=\tleft\tright\nRange=\t10.000 V\t10.000 V\nUnitName=\tmV\tmV\n",
    ],
    ids=["Axon", "LabChart"],
)
def test_names_and_units_in_a_header(tmp_path, head):
    result = analysed(tmp_path / "a.txt", head + lines(TIMES, LEFT, RIGHT, delimiter="\t"))
    check_pair(result, ["left", "right"])
    assert list(result.trace_units) == ["mV", "mV"]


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
    check_pair(analysed(tmp_path / "a.csv", channels=f"left ({unit}),right"), ["left", "right"])


EDGES = (ONSETS, ONSETS + 0.5, ONSETS + 0.6, ONSETS + 1.4)
IN_ROWS = (["PD"] * 6 + ["LP"] * 6, np.append(EDGES[0], EDGES[2]), np.append(EDGES[1], EDGES[3]))
BURST_TABLES = {
    "in pairs": ("PD start (s),PD end (s),LP start (s),LP end (s)\n" + lines(*EDGES), {}),
    "run together": ("PDon,PDoff,LPon,LPoff\n" + lines(*(1e3 * each for each in EDGES)), {"time_unit": "ms"}),
    "in rows": ("Neuron,BurstOnset_s,BurstOffset_s\n" + lines(*IN_ROWS), {}),
    "durations": ("cell,start (s),duration (ms)\n" + lines(*IN_ROWS[:2], 1e3 * (IN_ROWS[2] - IN_ROWS[1])), {}),
    "untidy names": ("cell,start_s,end_s\n" + lines(["pd", "PD.", *IN_ROWS[0][2:]], *IN_ROWS[1:]) + "```\n", {}),
    "by other text": ("day,part,start_s,stop_s\n" + lines(["May"] * 12, *IN_ROWS), {}),
    "along rows": (
        "file,"
        + "".join(f"Burst start {each},Burst end {each}," for each in "ABCDEF")
        + "\n"
        + lines(["PD", "LP"], *np.array(EDGES).T.reshape(6, 2, 2).transpose(0, 2, 1).reshape(12, 2)),
        {"time_unit": "s"},
    ),
    "numbered": ("burstStart1,burstEnd1,burstStart2,burstEnd2\n" + lines(*EDGES), {"time_unit": "s"}),
    "repeated": ("start,end,start,end\n" + lines(*EDGES), {"time_unit": "s"}),
    "no headings": (lines(*EDGES), {"burst_times": True, "time_unit": "s"}),
}


@pytest.mark.parametrize("form", BURST_TABLES)
def test_tables_of_bursts(tmp_path, form):
    content, options = BURST_TABLES[form]
    found = analysed(tmp_path / "a.csv", content, **options).summary()["channels"]
    assert [each["name"] for each in found] == (
        ["1", "2"] if form in ("numbered", "repeated", "no headings") else ["PD", "LP"]
    )
    measures = [found[1][name] for name in ("period", "duty_cycle", "onset_phase", "middle_phase", "end_phase")]
    assert measures == pytest.approx([2, 0.4, 0.3, 0.5, 0.7])
    assert (found[1]["spikes_per_burst"], found[1]["bursts"], found[1]["phase_cycles"]) == (None, 6, 5)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [("1,2\n4,3\n", "before it starts"), ("1,3\n2,4\n", "after the next"), ("1,1\n1,2\n", "the next")],
)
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


@pytest.mark.parametrize("head", ["", "id time\n", "unit time amplitude\n"])
def test_spike_rows_on_a_grid_are_no_trace(tmp_path, head):
    times = np.sort(np.append(SPIKES, SPIKES + 0.6)).round(1)
    columns = [np.arange(72) // 6 % 2, times, np.cos(times)][: max(len(head.split()), 2)]
    check_pair(analysed(tmp_path / "a.txt", head + lines(*columns, delimiter=" "), time_unit="s"), ["0", "1"])


def test_whole_numbers_beside_a_sampling_clock_are_a_trace(tmp_path):
    counts = np.rint(10 * np.array([LEFT, RIGHT]) + 2000).astype(int)
    check_pair(analysed(tmp_path / "a.csv", "time_s,cell,unit\n" + lines(TIMES, *counts)), ["cell", "unit"])


def test_one_row_of_spike_times_is_one_channel_and_several_are_refused(tmp_path):
    row = lines(*SPIKES[:, None])
    assert np.asarray(analysed(tmp_path / "a.csv", row, time_unit="s").spike_times) == pytest.approx(SPIKES[None])
    with pytest.raises(hco.InputError, match="give each a column"):
        analysed(tmp_path / "a.csv", row + lines(*SPIKES[:, None] + 0.6), time_unit="s")


@pytest.mark.parametrize("first", ["time_s 0.7", "spikes: 0.700", "Cell 2\n0.7", "bath at 12.5\n0.7"])
def test_a_word_before_the_first_number_costs_no_number(tmp_path, first):
    result = analysed(tmp_path / "a.txt", f"{first}\n{lines(SPIKES[1:])}", time_unit="s")
    assert np.asarray(result.spike_times[0]) == pytest.approx(SPIKES)
