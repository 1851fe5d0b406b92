"""What a cell really does, by SciPy's LSODA and the return of its state. It shares no judging code with the product.

Where the shape of a cycle leaves room for two conventions, the truth allows both. Its period leaves none.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline
from scipy.signal import find_peaks

from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import number, substitute, walk

SAMPLES = 200_000  # in one stretch
RETURN = 2e-4  # of each variable's range on the cycle
FUNCTIONS = {**vars(math), "abs": abs, "neg": lambda x: -x, "exprel": lambda x: math.expm1(x) / x if x else 1.0}


@dataclass
class Truth:
    kind: str  # "rest", "cycle", or "neither" within the time allowed
    time: float
    trace: np.ndarray  # the voltage in the last stretch, thinned
    period: float = math.nan
    readings: tuple = ()  # each a regime, how many of its periods make the cycle, and the spikes in the cycle


def slopes_of(cell):
    """The right-hand side as plain Python, with the parameters' values written in."""
    system = system_of(cell)
    values = {name: number(value) for name, value in system.parameters.items()}
    roots = substitute(list(system.slopes.values()), values)
    text, lines = {}, []
    for node in walk(roots):
        parts = [text[argument] for argument in node.args]
        if node.op == "number":
            text[node] = f"({node.value!r})"
        elif node.op == "symbol":
            text[node] = f"x{system.states.index(node.value)}"
        else:
            formula = f"{node.op}({', '.join(parts)})" if node.op.isidentifier() else f" {node.op} ".join(parts)
            text[node] = f"n{len(lines)}"
            lines.append(f" {text[node]} = {formula}")
    unpack = ", ".join(f"x{index}" for index in range(len(roots)))
    source = ["def slopes(x, t):", f" {unpack} = x.tolist()", *lines, f" return {', '.join(map(text.get, roots))}"]
    exec("\n".join(source), namespace := dict(FUNCTIONS))
    return namespace["slopes"], system


def truth_of(cell, stretch, least_spike, stretches=8, tolerance=1e-10):
    """Integrate a stretch at a time until the state rests or returns. A lesser swing than `least_spike` is a wave."""
    slopes, system = slopes_of(cell)
    state, scales = (np.array([each[name] for name in system.states]) for each in (system.initial, system.scales))
    voltage, times = system.states.index(system.voltages[0]), np.linspace(0, stretch, SAMPLES)
    recent = np.empty((0, len(state)))
    for count in range(1, stretches + 1):
        states = odeint(slopes, state, times, rtol=tolerance, atol=tolerance / 10 * scales, mxstep=100_000)
        state, recent = states[-1], np.vstack([recent[-3 * SAMPLES : -1], states])
        found = {"time": count * stretch, "trace": recent[-2 * SAMPLES :: 40, voltage].astype(np.float32)}
        if (np.ptp(states[SAMPLES // 2 :], axis=0) < 1e-6 * np.maximum(scales, abs(state))).all():
            return Truth("rest", **found)
        if length := _cycle_length(recent, voltage):
            readings = _readings(recent[-round(length) :, voltage], least_spike, cell.spikes.threshold)
            return Truth("cycle", **found, period=length * times[1], readings=readings)
    return Truth("neither", **found)


def _cycle_length(states, voltage):
    """In samples: the least time in which the state comes back to where it crosses a level, all the late time."""
    late = states[len(states) // 2 :]
    trace, ranges = late[:, voltage], np.ptp(late, axis=0) + 1e-300
    level = trace.min() + 0.6 * np.ptp(trace)
    before = np.flatnonzero((trace[3:-5] > level) & (trace[4:-4] <= level)) + 3  # the downstroke is the smoother
    if len(before) < 3:
        return 0
    around = np.arange(-3, 5)
    curves = CubicSpline(around, late[before + around[:, None]])
    fine = curves(np.linspace(0, 1, 65))
    each = np.arange(len(before))
    step = np.clip((fine[:, :, voltage] > level).sum(axis=0) - 1, 0, 63)
    low, high = fine[step, each], fine[step + 1, each]
    share = (level - low[:, voltage]) / (high[:, voltage] - low[:, voltage])
    crossings, moments = (low + share[:, None] * (high - low)) / ranges, before + (step + share) / 64
    shifts = range(1, (len(before) - 1) // 2 + 1)
    for shift in shifts:
        if abs(crossings[-1] - crossings[-1 - shift]).max() > RETURN:
            continue
        misses = {part: abs(crossings[part:] - crossings[:-part]).max() for part in shifts[:shift] if not shift % part}
        if misses[shift] > RETURN:
            continue
        length = moments[-1] - moments[-1 - shift]
        same_phase = crossings[(len(before) - 1) % shift :: shift]
        steady = np.ptp(same_phase, axis=0).max() < 2 * RETURN
        fills = max(moments[0], len(late) - moments[-1]) < 1.05 * length + 8
        alternating = any(miss < 20 * RETURN for part, miss in misses.items() if part < shift)
        return length if steady and fills and not alternating else 0
    return 0


def _readings(cycle, least_spike, threshold):
    """From strict to lenient ideas of a spike, and of a pause."""
    swing, readings = np.ptp(cycle), set()
    shape = np.tile((cycle - cycle.min()) / swing, 3)
    if swing < (4 if threshold is not None and cycle.max() < threshold else 2.5) * least_spike:
        readings.add(("subthreshold", 0, 0))
    for height in np.arange(0.35, 0.8, 0.02) if swing > 0.7 * least_spike else ():
        for prominence in (0.005, 0.01, 0.02, 0.03, 0.05):
            peaks = find_peaks(shape, height=height, prominence=prominence)[0]
            peaks = peaks[(peaks >= len(cycle)) & (peaks < 2 * len(cycle))]
            following = np.diff(peaks, append=peaks[0] + len(cycle))
            intervals = np.sort(following)
            falls = np.array([shape[peak : peak + step].min() < 0.25 for peak, step in zip(peaks, following)])
            if not falls.all():  # a burst for each plateau, however long the waits on it
                lone = int(np.sum(falls & np.roll(falls, 1)))
                readings.add(("bursting", int(falls.sum()) - lone, len(peaks) - lone))
            if intervals[-1] < 3 * intervals[0]:
                readings.add(("tonic", len(peaks), len(peaks)))
            if intervals[-1] > 1.5 * intervals[0]:
                breaks = intervals[1:] / intervals[:-1]
                for place in np.flatnonzero(breaks >= min(2.2, breaks.max())):
                    ends = following > intervals[place]
                    lone = int(np.sum(ends & np.roll(ends, 1)))  # a spike on its own is no burst
                    readings.add(("bursting", int(ends.sum()) - lone, len(peaks) - lone))
    return tuple(sorted(readings))


def agrees(truth, regime, period, spikes):
    """Whether a regime, with its period and spikes per burst, is one that the truth allows."""
    if truth.kind != "cycle":
        return regime == ("silent" if truth.kind == "rest" else "irregular")
    repeats = truth.period / period
    if not abs(repeats / max(np.rint(repeats), 1) - 1) < 1e-3:
        return False
    if regime == "subthreshold":
        return (regime, 0, 0) in truth.readings
    in_cycle = round(repeats) * (1 if regime == "tonic" else spikes)
    return np.isfinite(in_cycle) and (regime, round(repeats), round(in_cycle)) in truth.readings
