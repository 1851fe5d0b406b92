"""A result's file follows the CF conventions where it can. In memory a result has the model's own units."""

import json
import math
from collections import Counter

import numpy as np
import xarray as xr

from brianhco.errors import InputError
from brianhco.model.expressions.units import parse_unit, unit_powers

OWN = "BrianHCO-1"
WITH_CF = f"CF-1.11 {OWN}"
_AS_WRITTEN = "brian_units"


def udunits_name(text: str) -> str | None:
    """The same unit, spelled so that both UDUNITS and `parse_unit` read it; `None` if there is no such spelling."""
    try:
        unit = parse_unit(text)
    except InputError:
        return None
    powers: Counter[str] = Counter()
    size = unit.factor
    for sign, power in unit_powers(unit).items():
        if power % 1:
            return None
        size /= parse_unit(sign).factor ** power
        if sign.endswith("M"):
            powers.update({f"{sign[:-1]}mol": int(power), "L": -int(power)})
        elif sign[-1].isdigit():
            powers[sign[:-1]] += int(sign[-1]) * int(power)
        else:
            powers[sign] += int(power)
    above = [] if math.isclose(size, 1, rel_tol=1e-13) else [f"{size:.14g}"]
    above += [_raised(sign, power) for sign, power in powers.items() if power > 0]
    return "/".join(["*".join(above) or "1", *(_raised(sign, -power) for sign, power in powers.items() if power < 0)])


def to_file_form(data: xr.Dataset) -> xr.Dataset:
    """A copy that shares the numbers."""
    data = data.copy()
    conventions = WITH_CF if all(_keeps_cf(str(name), each) for name, each in data.variables.items()) else OWN
    for name, variable in data.variables.items():
        if variable.dims == (name,):
            variable.encoding["_FillValue"] = None  # CF allows an axis none
        if (written := _units(str(name), variable)) != (spelled := _spelled(written)):
            _set_units(data, str(name), spelled)
            data.variables[name].attrs[_AS_WRITTEN] = written[0] if "units" in variable.attrs else json.dumps(written)
    data.attrs.setdefault("Conventions", conventions)
    return data


def from_file_form(data: xr.Dataset) -> xr.Dataset:
    """Undo `to_file_form` in place. Units that another program has changed since then stay as they are."""
    if str(data.attrs.get("Conventions")) in (OWN, WITH_CF):
        del data.attrs["Conventions"]
    for name, variable in data.variables.items():
        if (kept := variable.attrs.pop(_AS_WRITTEN, None)) is not None:
            listed = [kept] if "units" in variable.attrs else json.loads(str(kept))
            written = [str(each) for each in listed] if isinstance(listed, list) else []
            if written and _spelled(written) == _units(str(name), variable):
                _set_units(data, str(name), written)
    return data


def _raised(sign: str, power: int) -> str:
    if power == 1:
        return sign
    return f"{sign}{power}" if power in (2, 3) and sign in ("m", "cm", "mm", "um") else f"{sign}^{power}"


def _spelled(units: list[str]) -> list[str]:
    return [udunits_name(unit) or unit for unit in units]


def _lists_units(name: str, variable: xr.Variable) -> bool:
    """As `trace_units` does for the rows of `traces`."""
    return name.endswith("_units") and variable.dtype.kind in "OU" and name not in variable.dims


def _units(name: str, variable: xr.Variable) -> list[str]:
    if "units" in variable.attrs:
        return [str(variable.attrs["units"])]
    return [str(each) for each in variable.values.flat] if _lists_units(name, variable) else []


def _set_units(data: xr.Dataset, name: str, units: list[str]) -> None:
    variable = data.variables[name]
    if "units" in variable.attrs:
        variable.attrs["units"] = units[0]
    else:
        kind = object if variable.dtype == object else str
        variable.values = np.array(units, dtype=kind).reshape(variable.shape)


def _keeps_cf(name: str, variable: xr.Variable) -> bool:
    if _lists_units(name, variable) or None in map(udunits_name, _units(name, variable)):
        return False
    if variable.dims != (name,):
        return True
    if variable.dtype.kind not in "fiu" or np.isnan(axis := variable.values).any():
        return False
    return bool((axis[1:] > axis[:-1]).all() or (axis[1:] < axis[:-1]).all())
