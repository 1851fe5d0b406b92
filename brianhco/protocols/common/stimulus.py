"""Current pulses, steps, trains and noise."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from brianhco.engine.ensemble import Change
from brianhco.errors import InputError
from brianhco.model.circuit import Circuit, stimulus_target, system_of
from brianhco.model.expressions.units import Amount, parse_count, parse_time, parse_value
from brianhco.model.system import System
from brianhco.protocols.settings import storable

MOST_PULSES = 10_000
NOISE_WINDOW = 1e-3  # seconds: a noise's strength is the standard deviation of its mean over this long


@storable
@dataclass(frozen=True)
class Pulse:
    """A current into one cell, counted from 1; a positive one depolarises. Pulses that overlap add up.

    Without a `width` it is a step that stays on. With a `count` it is a train, one pulse every `interval`.
    """

    amplitude: Amount
    start: Amount
    width: Amount | None = None
    _: KW_ONLY
    cell: int = 1
    count: int = 1
    interval: Amount | None = None


Stimulus = Pulse


def stimulus_changes(circuit: Circuit, pulses: Sequence[Stimulus]) -> list[Change]:
    """The total current into each cell after each of its edges."""
    if not isinstance(pulses, Sequence) or not all(isinstance(pulse, Pulse) for pulse in pulses):
        raise InputError("pulses must be a list of Pulse.")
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
    changes = []
    for name, own in itertools.groupby(sorted(edges), key=lambda edge: edge[0]):
        _, times, jumps = zip(*own)
        changes += [
            Change(name, time, level) for time, level in zip(times, itertools.accumulate(jumps)) if time < math.inf
        ]
    return changes


def noisy_system(circuit: Circuit, noise: Amount | None, seed: int) -> System:
    """The circuit's system, with an independent white current noise in every cell unless `noise` is `None` or zero."""
    parse_count(seed, "The seed", 0)
    if noise is None:
        return system_of(circuit)
    cells = range(1, len(circuit.cells) + 1)
    strengths = [parse_value(noise, "The noise", stimulus_target(circuit, cell).unit).si for cell in cells]
    if min(strengths) < 0:
        raise InputError(f"The noise is a standard deviation and cannot be negative ({noise}).")
    system = system_of(circuit)
    if not any(strengths):
        return system
    return system.with_noise([strength * math.sqrt(NOISE_WINDOW) for strength in strengths])
