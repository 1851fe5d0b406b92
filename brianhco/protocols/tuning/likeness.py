"""The targets that a recording sets."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from brianhco.analysis.phases import wrapped
from brianhco.errors import InputError
from brianhco.protocols.base import Protocol
from brianhco.protocols.result import Result, load_result
from brianhco.protocols.settings import storable, stored_class
from brianhco.protocols.tables import show

# Each range reaches at least so far to either side: a share of the period, and else of the cycle.
_LEAST_MARGINS = {"period": 0.01, "duty_cycle": 0.02, "onset_phase": 0.02}
_STANDARD_ERRORS = 2
_CYCLES = {"period": "cycle_period", "duty_cycle": "cycle_duty_cycle", "onset_phase": "cycle_phase"}


@storable
@dataclass(frozen=True)
class Likeness:
    """What was read from a recording. A stored tuning keeps this, and so runs again without the file."""

    targets: dict[str, list[float]]
    regimes: list[str]  # of each cell
    notes: list[str]


def likeness_of(recording: Any, cells: Sequence[str]) -> Likeness:
    """From whatever `Recording` takes, from a `Recording` or its result, or from the file of that result."""
    result = _analysed(recording)
    data = _by_cell(result.data, cells)
    channels, regimes = (list(map(str, data[name].values)) for name in ("channel", "regime"))
    for channel, regime in zip(channels, regimes):
        if regime not in ("bursting", "tonic"):
            raise InputError(
                f"Channel {channel} of the recording is {regime}, and only bursting or tonic spiking can be a target. "
                "See what `brianhco analyze` finds; its result file (--out) can be given in place of the recording."
            )
    targets = {"rhythmic": [float(data["rhythmic"])] * 2} if len(cells) > 1 and "tonic" not in regimes else {}
    for place, cell in enumerate(cells):
        own = data.isel(channel=place)
        for kind in _LEAST_MARGINS:
            if np.isfinite(own[kind]) and (place or kind != "onset_phase"):
                targets[f"{cell}.{kind}" if len(cells) > 1 else kind] = _range(own, kind)
    pairs = [f"{channel} for cell {cell}" for channel, cell in zip(channels, cells)]
    notes = [f"The recording's channels stand as follows: {', '.join(pairs)}."] * (len(cells) > 1)
    return Likeness(targets, regimes, [*notes, *(f"In the recording: {note}" for note in result.notes)])


def _analysed(recording: Any) -> Result:
    if isinstance(recording, str | os.PathLike) and Path(recording).suffix.lower() == ".nc":
        recording = load_result(recording)
    if not isinstance(recording, Result | Protocol):
        recording = stored_class("Recording")(recording)  # by name, for no task may import another
    kind = recording.data.attrs["protocol"] if isinstance(recording, Result) else type(recording).__name__
    if kind != "Recording":
        raise InputError(f"The target must be a recording, or what `analyze` made of one, and not a {kind}.")
    try:
        result = recording if isinstance(recording, Result) else recording.run()
    except InputError as error:
        advice = " Give such flags to `brianhco analyze --out FILE.nc`, and that file in place of the recording."
        raise InputError(f"{error}{advice * ('--' in str(error))}") from None
    if "onset_phase" not in result.data:
        raise InputError("That result of `analyze` has no phases, for an earlier release made it; analyze it again.")
    return result


def _by_cell(data: xr.Dataset, cells: Sequence[str]) -> xr.Dataset:
    """A channel for each cell: by name if all have one, and else in order. Phases are in the first cell's cycle."""
    channels = [str(name).casefold() for name in data["channel"].values]
    names = [cell.casefold() for cell in cells]
    if len(cells) > 1 and set(names) <= set(channels):
        data = data.isel(channel=[channels.index(name) for name in names])
        first = data.isel(channel=0, drop=True)
        return data.assign({name: (data[name] - first["onset_phase"]) % 1 for name in ("onset_phase", "cycle_phase")})
    if len(channels) != len(cells):
        raise InputError(
            f"The recording has {len(channels)} channel(s) ({show(data['channel'].values)}) and the model has "
            f"{len(cells)} cell(s). Choose one for each, in the cells' order, with `brianhco analyze --channels A,B "
            "--out FILE.nc`, and give that file in place of the recording."
        )
    for place, channel in enumerate(channels):
        if channel in names and names.index(channel) != place:
            raise InputError(
                f"Channel {data['channel'].values[place]} of the recording is not in the place of that cell. "
                f"Name every channel as its cell ({', '.join(cells)}), or put them in that order."
            )
    return data


def _range(channel: xr.Dataset, kind: str) -> list[float]:
    mean, cycles = float(channel[kind]), channel[_CYCLES[kind]].dropna("cycle").values
    deviations = wrapped(cycles - mean) if kind == "onset_phase" else cycles - mean
    error = deviations.std(ddof=1) / np.sqrt(len(cycles)) if len(cycles) > 1 else 0.0
    margin = max(_LEAST_MARGINS[kind] * (mean if kind == "period" else 1), _STANDARD_ERRORS * error)
    return [float(f"{end:.6g}") for end in (mean - margin, mean + margin)]
