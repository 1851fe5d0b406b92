"""Current pulses, steps, trains, waveforms and noise."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from brianhco.engine.ensemble import Change
from brianhco.engine.methods.edges import Piecewise
from brianhco.engine.schedule import Playback
from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.waveforms import read_waveform
from brianhco.model.circuit import Circuit, stimulus_target, system_of
from brianhco.model.expressions.units import (
    SECOND,
    Amount,
    Unit,
    dimension_of,
    parse_count,
    parse_time,
    parse_value,
    si_name,
)
from brianhco.model.naming import CellId
from brianhco.model.system import System
from brianhco.protocols.settings import storable

if TYPE_CHECKING:
    import brian2

MOST_PULSES = 100_000
MOST_SAMPLES = 2_000_000  # of a waveform; a result keeps them all among its settings
_MOST_STOPS = 100  # edges at which the program is started anew; so few cost less than compiling one that plays a table
NOISE_WINDOW = 1e-3  # seconds: a noise's strength is the standard deviation of its mean over this long


@storable
@dataclass(frozen=True)
class Pulse:
    """A current into one cell, given by its name or its number from 1; a positive one depolarises.

    Without a `width` it is a step that stays on. With a `count` it is a train, one pulse every `interval`. Pulses that
    overlap add up.
    """

    amplitude: Amount
    start: Amount
    width: Amount | None = None
    _: KW_ONLY
    cell: CellId = 1
    count: int = 1
    interval: Amount | None = None


@storable
@dataclass(frozen=True, eq=False)
class Waveform:
    """A recorded current into one cell, named as for a `Pulse`. It goes in a list of `pulses`, and adds to the others.

    `current` is a file with a column of times and one of currents, a Brian2 `TimedArray`, or values at `times`. Bare
    values are in `unit`, or else in the model's. The current is linear between samples and zero outside them, and a
    time given twice makes a jump. With `hold`, as for a `TimedArray`, each value stays until the next, and the
    last for ever.
    """

    current: PathLike | brian2.TimedArray | ArrayLike
    times: ArrayLike | None = None
    _: KW_ONLY
    cell: CellId = 1
    unit: str | None = None
    hold: bool = False

    def __post_init__(self) -> None:
        """Keep the samples themselves, so that a stored result does not depend on a file that may change."""
        current, times, unit, hold = self.current, self.times, self.unit, self.hold
        is_file, is_timed_array = isinstance(current, str | os.PathLike), hasattr(current, "dt")
        if (times is None) != (is_file or is_timed_array):
            raise InputError("A Waveform is made of a file, a TimedArray, or values and their times.")
        if hasattr(current, "dim"):
            unit = si_name(dimension_of(current)) if any(dimension_of(current)) else unit
        source = "The waveform"
        if isinstance(current, str | os.PathLike):
            source = f"The waveform {current}"
            times, current, own_unit = read_waveform(current)
            unit = own_unit or unit
        elif is_timed_array:
            times, current, hold = *_timed_samples(current, self.cell), True
        if hasattr(times, "dim") and dimension_of(times) != SECOND.dimension:
            raise InputError(f"The times of a waveform are in {si_name(dimension_of(times))}, not a unit of time.")
        times, current = _checked_samples(times, current, source)
        for name, value in (("current", current), ("times", times), ("unit", unit), ("hold", hold)):
            object.__setattr__(self, name, value)


Stimulus = Pulse | Waveform


def stays_on(stimulus: Stimulus) -> bool:
    return stimulus.hold if isinstance(stimulus, Waveform) else stimulus.width is None


def _timed_samples(array: brian2.TimedArray, cell: CellId) -> tuple[np.ndarray, np.ndarray]:
    values = np.asarray(array.values)
    if values.ndim > 1:
        if isinstance(cell, str):
            raise InputError(f"A TimedArray with several columns needs the number of {cell} to pick one, not its name.")
        if parse_count(cell, "A cell's number") > values.shape[1]:
            raise InputError(f"The TimedArray has no column for cell {cell}.")
        values = values[:, cell - 1]
    return np.arange(len(values)) * float(array.dt), values


def _checked_samples(given_times: object, given_values: object, source: str) -> tuple[np.ndarray, np.ndarray]:
    try:
        times, values = np.array(given_times, dtype=float), np.array(given_values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{source} must be made of numbers.") from None
    if times.ndim != 1 or times.shape != values.shape or not 2 <= len(times) <= MOST_SAMPLES:
        raise InputError(f"{source} needs from 2 to {MOST_SAMPLES:,} times, and a current for each.")
    if (bad := ~np.isfinite(times + values)).any():
        raise InputError(f"{source} has a missing or infinite value in sample {np.argmax(bad) + 1}.")
    if (bad := np.diff(times) < 0).any():
        raise InputError(f"{source} goes back in time at sample {np.argmax(bad) + 2}.")
    return times, values


def stimulus_changes(circuit: Circuit, pulses: Sequence[Stimulus]) -> list[Change]:
    """The total current into each cell: a change for each edge if those are few, and else a table to play."""
    if not isinstance(pulses, Sequence) or not all(isinstance(each, Stimulus) for each in pulses):
        raise InputError("pulses must be a list of Pulse and Waveform.")
    edges = _pulse_edges(circuit, [each for each in pulses if isinstance(each, Pulse)])
    waveforms = [each for each in pulses if isinstance(each, Waveform)]
    if not waveforms and sum(map(len, edges.values())) <= _MOST_STOPS:
        return [Change(name, time, level) for name, own in edges.items() for time, level in own]
    courses = {}
    for name, own in edges.items():
        times, levels = np.transpose(own)
        courses[name] = _from_time_zero(times, levels, np.zeros(len(own)))
    for waveform in waveforms:
        target = stimulus_target(circuit, waveform.cell)
        name, course = target.names[0], _waveform_course(waveform, target.unit)
        courses[name] = courses[name] + course if name in courses else course
    return [Playback.of(name, courses[name]) for name in sorted(courses)]


def _pulse_edges(circuit: Circuit, pulses: Sequence[Pulse]) -> dict[str, list[tuple[float, float]]]:
    """For each stimulus, the time of each edge and the level after it."""
    edges: list[tuple[str, float, float]] = []
    for pulse in pulses:
        target = stimulus_target(circuit, pulse.cell)
        amplitude = parse_value(pulse.amplitude, "The pulse's amplitude", target.unit).si
        start = parse_time(pulse.start, "The pulse's start", allow_zero=True)
        width = math.inf if pulse.width is None else parse_time(pulse.width, "The pulse's width")
        if parse_count(pulse.count, "The number of pulses") + len(edges) / 2 > MOST_PULSES:
            raise InputError(f"There are more pulses than the limit of {MOST_PULSES:,}.")
        if pulse.count > 1 and (pulse.interval is None or pulse.width is None):
            raise InputError("A train of pulses needs a width and an interval.")
        interval = 0.0 if pulse.interval is None else parse_time(pulse.interval, "The interval between pulses")
        for onset in (start + number * interval for number in range(pulse.count)):
            edges += [(target.names[0], onset, amplitude), (target.names[0], onset + width, -amplitude)]
    levels = {}
    for name, own in itertools.groupby(sorted(edges), key=lambda edge: edge[0]):
        _, times, jumps = zip(*own)
        levels[name] = [(time, level) for time, level in zip(times, itertools.accumulate(jumps)) if time < math.inf]
    return levels


def _waveform_course(waveform: Waveform, own_unit: Unit) -> Piecewise:
    size = parse_value(f"1 {waveform.unit}" if waveform.unit else 1, "The waveform's current", own_unit).si
    times, levels = np.asarray(waveform.times), size * np.asarray(waveform.current)
    rates, spans = np.zeros(len(times)), np.diff(times)
    if not waveform.hold:
        np.divide(np.diff(levels), spans, out=rates[:-1], where=spans > 0)
        levels[-1] = 0
    return _from_time_zero(times, levels, rates)


def _from_time_zero(times: np.ndarray, levels: np.ndarray, rates: np.ndarray) -> Piecewise:
    """The course that is zero until the first of these pieces. Those that change nothing are left out."""
    whole = Piecewise(np.append(min(times[0], 0), times), np.append(0, levels), np.append(0, rates))
    is_flat = whole.rates == 0
    repeats = is_flat[1:] & is_flat[:-1] & (np.diff(whole.levels) == 0)
    return whole.cut_at(np.union1d([0.0], times[(times > 0) & ~repeats]))


def noisy_system(circuit: Circuit, noise: Amount | None, seed: int) -> System:
    """The circuit's system, with an independent white current noise in every cell unless `noise` is `None` or zero.

    `seed` picks the random numbers that its model files ask for.
    """
    system = system_of(circuit).seeded(parse_count(seed, "The seed", 0))
    if noise is None:
        return system
    cells = range(1, len(circuit.cells) + 1)
    strengths = [parse_value(noise, "The noise", stimulus_target(circuit, cell).unit).si for cell in cells]
    if min(strengths) < 0:
        raise InputError(f"The noise is a standard deviation and cannot be negative ({noise}).")
    if not any(strengths):
        return system
    return system.with_noise([strength * math.sqrt(NOISE_WINDOW) for strength in strengths])
