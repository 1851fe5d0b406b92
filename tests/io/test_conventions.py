"""A file spells its units for UDUNITS, and a loaded result has the model's again."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from support import FIXTURES

import brianhco as hco
from brianhco.io.conventions import udunits_name
from brianhco.io.netcdf import read_dataset, write_dataset
from brianhco.model.expressions.units import EQUATION_UNITS, parse_unit

needs_udunits = pytest.mark.skipif(not shutil.which("udunits2"), reason="needs udunits2 (Debian's udunits-bin)")
SPELLINGS = {
    "1": "1",
    "mV": "mV",
    "1/s": "1/s",
    "uA/cm2": "uA/cm2",
    "mM": "mmol/L",
    "1/(uM*ms)": "L/umol/ms",
    "umolar**2/nA": "umol^2/L^2/nA",
    "mvolt/msecond": "mV/ms",
    "\u00b5F cm^-2": "uF/cm2",
    "cm2**2": "cm^4",
    "/sec": "1/s",
    "10*Mohm": "10*Mohm",
    "mV/100000": "1e-05*mV",
    "kilogram/min": "kg/min",
    "mV/mV": "1",
}


def dataset(axis=(1.0, 2.0), unit="mM", **more):
    variables = {"rate": ("Ca", [3.0, np.nan], {"units": "1/s"}), **more}
    return xr.Dataset(variables, {"Ca": ("Ca", list(axis), {"units": unit})}, {"format_version": 1, "protocol": "P"})


def raw(path):
    return xr.load_dataset(path, engine="h5netcdf", decode_cf=False)


def units_in(data):
    listed = [each for name in data.variables if name.endswith("_units") for each in data[name].values.flat]
    return [data[name].attrs["units"] for name in sorted(data.variables) if "units" in data[name].attrs] + listed


def assert_udunits_agrees(spelled, written):
    unit = parse_unit(written)
    bases = zip(["m", "kg", "s", "A", "K", "mol", "cd"], unit.dimension)
    si = " ".join(f"{base}^{power:g}" for base, power in bases if power) or "1"
    answer = subprocess.run(["udunits2", "-H", f"1 ({spelled})", "-W", si], capture_output=True, text=True)
    size = re.search(r" = (\S+) ", answer.stdout)
    assert size, (spelled, answer.stderr)
    assert float(size[1]) == pytest.approx(unit.factor, rel=1e-5, abs=0), spelled


@pytest.mark.parametrize(("written", "spelled"), SPELLINGS.items())
def test_a_unit_is_respelled_and_keeps_its_size(written, spelled):
    assert udunits_name(written) == spelled
    assert parse_unit(spelled).dimension == parse_unit(written).dimension
    assert parse_unit(spelled).factor == pytest.approx(parse_unit(written).factor, rel=1e-12, abs=0)


def test_the_file_has_udunits_and_the_result_has_the_models_units(tmp_path):
    def made():
        return dataset(trace_units=("row", np.array(["mV", "uM", "umolar", "a.u."], dtype=object)))

    write_dataset(data := made(), tmp_path / "a.nc")
    stored = raw(tmp_path / "a.nc")
    assert units_in(stored) == ["mmol/L", "1/s", "mV", "umol/L", "umol/L", "a.u."]
    assert "_FillValue" not in stored["Ca"].attrs
    xr.testing.assert_identical(data, made())
    xr.testing.assert_identical(read_dataset(tmp_path / "a.nc"), made())


@pytest.mark.parametrize(
    ("data", "conventions"),
    [
        (dataset(), "CF-1.11 BrianHCO-1"),
        (dataset(axis=(2, 1)), "CF-1.11 BrianHCO-1"),
        (dataset(axis=(1, 1)), "BrianHCO-1"),
        (dataset(axis="ab"), "BrianHCO-1"),
        (dataset(unit="mV/ms**0.5"), "BrianHCO-1"),
        (dataset(state_units=("row", ["mV"])), "BrianHCO-1"),
    ],
)
def test_cf_is_declared_only_by_a_file_that_keeps_it(data, conventions, tmp_path):
    write_dataset(data, tmp_path / "a.nc")
    assert raw(tmp_path / "a.nc").attrs["Conventions"] == conventions
    xr.testing.assert_identical(read_dataset(tmp_path / "a.nc"), data)


def test_a_unit_that_another_program_changed_is_not_put_back(tmp_path):
    write_dataset(dataset(), tmp_path / "a.nc")
    changed = raw(tmp_path / "a.nc")
    changed["Ca"].attrs["units"] = "umol/L"
    changed.to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    assert read_dataset(tmp_path / "b.nc")["Ca"].attrs == {"units": "umol/L"}


@needs_udunits
@pytest.mark.guard
def test_udunits_reads_every_unit_of_a_model_file_at_its_size():
    for written in {udunits_name(name): name for name in [*EQUATION_UNITS, *SPELLINGS]}.values():
        assert_udunits_agrees(udunits_name(written), written)


@needs_udunits
@pytest.mark.guard
def test_udunits_reads_the_files_of_real_results(tmp_path):
    leech, stg = hco.load_cell("leech"), hco.load_cell("stg")
    results = [
        hco.Simulation(stg, 1, record=list(stg.initial)).run(),
        hco.Sweep(stg, {"Ca": [0.05, 0.1], "g_Na": [100, 200]}, 1).run(),
        hco.Sweep(hco.half_center(leech, g=0.4), {"2.V_shift": "-0.023:-0.021"}, 10, sample=4).run(),
        hco.PulseResponse(leech, amplitude=-0.05, width=0.03).run(),
        hco.Coupling(hco.half_center(leech, g=0.4), duration=20).run(),
        hco.load_result(FIXTURES / "format_1" / "lags.nc"),
    ]
    pairs = set()
    for number, result in enumerate(results):
        result.save(path := tmp_path / f"{number}.nc")
        pairs |= set(zip(units_in(raw(path)), units_in(result.data), strict=True))
        xr.testing.assert_identical(hco.load_result(path).data, result.data)
    assert ("umol/L", "uM") in pairs
    for spelled, written in pairs:
        assert_udunits_agrees(spelled, written)
