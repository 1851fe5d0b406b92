"""Results as Neo objects, for Elephant and the other tools that take them."""

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from brianhco.errors import InputError
from brianhco.io.names import cell_labels
from brianhco.io.recordings.formats.extras import import_extra
from brianhco.model.expressions.units import parse_unit

if TYPE_CHECKING:
    import neo

_EVEN = 0.01  # of the step: times that stray less from it are an even clock with rounding


def to_neo(data: xr.Dataset) -> "neo.Block":
    """A `neo.Block` of one segment: a `SpikeTrain` for each cell or channel and an `AnalogSignal` for each trace.

    A recording's bursts become an `Epoch` for each channel. Its traces are left out if only their outline was kept.
    """
    if not ("spike_times" in data and set(data["spike_times"].dims) <= {"cell", "channel", "spike"}):
        raise InputError(f"A {data.attrs['protocol']} result has no spike trains to give to Neo.")
    neo = import_extra("neo", "Converting a result")
    import quantities

    segment, second = neo.Segment(name=data.attrs["protocol"]), quantities.s
    trains = [row[np.isfinite(row)] for row in np.atleast_2d(data["spike_times"].values)]
    times = data["time"].values if "traces" in data else np.empty(0)
    if "channel" in data.dims:
        names, ends = [str(name) for name in data["channel"].values], [float(data["start"]), float(data["end"])]
    else:
        names, ends = cell_labels(data, len(trains)), [0.0]
        ends += [float(data["duration"])] if "duration" in data else []
    extent = np.concatenate([np.array(ends, dtype=float), times[:1], times[-1:], *trains])
    for name, train in zip(names, trains):
        segment.spiketrains.append(neo.SpikeTrain(train, extent.max(), "s", t_start=extent.min(), name=name))
    if "burst_start" in data:
        for name, first, last in zip(names, data["burst_start"].values, data["burst_end"].values):
            first, last = first[np.isfinite(first)], last[np.isfinite(first)]
            labels = np.full(len(first), "burst")
            segment.epochs.append(neo.Epoch(first * second, (last - first) * second, labels, name=name))
    if len(times) > 1 and not data.get("is_outline", False):
        step = (times[-1] - times[0]) / (len(times) - 1)
        is_even = np.abs(np.diff(times) - step).max() < _EVEN * step
        traces = data["traces"]
        for name, values, unit in zip(data[traces.dims[0]].values, traces.values, data["trace_units"].values):
            signal = _with_unit(quantities, values, str(unit))
            if is_even:
                own = neo.AnalogSignal(signal, sampling_period=step * second, t_start=times[0] * second, name=str(name))
                segment.analogsignals.append(own)
            else:
                segment.irregularlysampledsignals.append(
                    neo.IrregularlySampledSignal(times * second, signal, name=str(name))
                )
    block = neo.Block(name=data.attrs["model"] or data.attrs["protocol"])
    block.segments.append(segment)
    return block


def _with_unit(quantities: ModuleType, values: np.ndarray, name: str) -> np.ndarray:
    """Built from the unit's dimension, because the `quantities` package evaluates a unit that is given as text."""
    if name in ("V", "mV", "uV", "A", "mA", "uA", "nA", "pA", "S", "nS"):
        return values * getattr(quantities, name)
    unit = parse_unit(name)
    result = quantities.Quantity(values * unit.factor)
    for base, power in zip(("m", "kg", "s", "A", "K", "mol", "cd"), unit.dimension):
        result = result * getattr(quantities, base) ** power if power else result
    return result
