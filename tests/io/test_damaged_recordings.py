"""A damaged recording is read or refused with our own error. `FUZZ_SEEDS=FIRST:LAST` tries more."""

import datetime
import os
import re

import numpy as np
import pytest
from recorded import burster, write_abf
from scipy.io import savemat

import brianhco as hco

TIMES, VOLTS = (each[500:1500:4] for each in burster(2))
SEEDS = range(*map(int, os.environ.get("FUZZ_SEEDS", "0:6").split(":")))
ODD = (b"", b"0", b"-1", b"1e308", b"1e-320", b"nan", b"inf", b"9" * 25, b"x", b'"', b"\n", b",", b"\t", b"1,5", b"#")
EXTREMES = (b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\1\0\0\0", b"\0\0\xf0\x7f")


def text(head, *columns, delimiter=","):
    rows = "".join(delimiter.join(f"{value:.5g}" for value in row) + "\n" for row in zip(*columns))
    return lambda path: path.write_text(head + rows)


def igor(path):
    from igorwriter import IgorWave

    wave = IgorWave(VOLTS, name="Vm")
    wave.set_dimscale("x", 0, 0.004, "s")
    (wave.save if path.suffix == ".ibw" else wave.save_itx)(str(path))


def hdf5_matlab(path):
    import hdf5storage

    hdf5storage.savemat(str(path), {"d": {"V": VOLTS, "fs": 250.0}}, format="7.3", store_python_metadata=False)


def nwb(path):
    import pynwb

    file = pynwb.NWBFile("synthetic", "a", datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC))
    file.add_acquisition(pynwb.TimeSeries(name="V", data=VOLTS, unit="mV", rate=250.0))
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file, cache_spec=False)


STARTS = np.arange(1.0, 9)
AXON = (
    'ATF\t1.0\n2\t3\n"SweepStartTimesMS=0,2000"\n"Signals="\t"V"\t"V"\n"Time (s)"\t"Trace #1 (mV)"\t"Trace #2 (mV)"\n'
)
LABCHART = {"data": np.tile(VOLTS, 2), "datastart": [1, 251], "dataend": [250, 500], "samplerate": [250, 250]}
WRITERS = {
    "trace.csv": text("Time (s),V (mV),t2 (s),n (uV)\n", TIMES, VOLTS, TIMES, np.gradient(VOLTS)),
    "sweeps.atf": text(AXON, TIMES, VOLTS, VOLTS, delimiter="\t"),
    "rows.txt": text("", np.arange(40) % 2, np.arange(40) ** 1.1, delimiter=" "),
    "units.csv": text("unit,time_s,size\n", np.arange(40) % 2, np.arange(40) ** 1.1, VOLTS),
    "bursts.csv": text("A start,A end,B start,B end,C start,C end\n", *(STARTS + 0.1 * n for n in range(6))),
    "wave.itx": igor,
    "wave.ibw": igor,
    "array.npy": lambda path: np.save(path, np.column_stack([TIMES, VOLTS])),
    "arrays.npz": lambda path: np.savez(path, V=VOLTS, fs=250),
    "cell.abf": lambda path: write_abf(path, {("V", "mV"): VOLTS}, 250, sweeps=2),
    "old.mat": lambda path: savemat(path, {"d": {"V": VOLTS, "fs": 250.0, "note": "crab"}}),
    "labchart.mat": lambda path: savemat(path, LABCHART),
    "new.mat": hdf5_matlab,
    "series.nwb": nwb,
}


def damaged(data, rng):
    for _ in range(rng.integers(1, 4)):
        at, way = int(len(data) * rng.random() ** rng.choice([1, 4])), rng.integers(5)
        numbers = list(re.finditer(rb"[-0-9.]+", data)) if b"\0" not in data else []
        if way == 0:
            data = data[: at + 1]
        elif way == 1:
            data = data[:at] + rng.bytes(1) + data[at + 1 :]
        elif numbers and way == 2:
            data = data[:at] + data[max(at + rng.integers(-60, 60), 0) :]
        elif numbers:
            number = numbers[at * len(numbers) // (len(data) + 1)]
            data = data[: number.start()] + ODD[rng.integers(len(ODD))] + data[number.end() :]
        else:
            at -= at % 4
            data = data[:at] + EXTREMES[rng.integers(len(EXTREMES))] + data[at + 4 :]
    return data


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.guard] * ("nwb" in name)) for name in WRITERS])
def test_only_our_own_errors_come_out(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    whole = path.read_bytes()
    assert hco.Recording(path, time_unit="s").run().summary()["channels"]
    foreign = {}
    for seed in SEEDS:
        path.write_bytes(damaged(whole, np.random.default_rng(seed)))
        try:
            hco.Recording(path, time_unit="s").run().summary()
        except hco.BrianHCOError:
            pass
        except Exception as error:
            foreign[seed] = repr(error)
    assert foreign == {}
