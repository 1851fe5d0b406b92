"""Single cycles of whatever a model settles into, from which continuation starts on its periodic orbits."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from brianhco.continuation.field import Field
from brianhco.continuation.starts import Cycle
from brianhco.engine.ensemble import Ensemble, Measures, Sampling
from brianhco.engine.run import Run
from brianhco.model.circuit import Circuit, system_of
from brianhco.model.expressions.expression import ZERO
from brianhco.protocols.common.activity import activity_of
from brianhco.protocols.common.traces import measure_samples
from brianhco.protocols.session import Session

MOST_PEAKS = 60
_SAMPLES = 30_000
_LEAST_RANGE, _LEAST_SWING = 1e-2, 1e-3  # of a variable's size: the least yardstick for it, and the least oscillation
_RETURNS = 3e-3  # of each range: a state that comes back this close is a start from which Newton's method converges
_FADED = 0.9  # of the largest swing
_DEEPER = 0.1  # of the voltage's range: an earlier trough this much deeper was the pause of a burst


def simulated_cycles(
    session: Session, circuit: Circuit, field: Field, places: np.ndarray
) -> tuple[list[Cycle], list[float]]:
    """The cycles reached from some places, and the parameter's values at which oscillations do not repeat."""
    names, whole = field.spans[0].names, system_of(circuit)
    # A state that the field has made a parameter stays a state here, and stands still.
    slopes = {name: field.system.slopes.get(name, ZERO) for name in whole.states}
    system = replace(
        whole, slopes=slopes, parameters={name: field.system.parameters[name] for name in whole.parameters}
    )
    values = places[:, -1]
    given = {**dict(zip(field.states, places.T)), **dict.fromkeys(names, values)}
    activity = activity_of(circuit, system, session)
    settling = activity.ensemble(
        system,
        len(values),
        values=given,
        watch=activity.watch(extrema=True),
        event_states=True,
        measure=partial(_last_cycle, activity.scales, system.states.index(system.voltages[0])),
    )
    found = session.run(settling, "Simulating for orbits to start from", verify=False)
    if not found.measures:
        return [], []
    periodic, aperiodic = np.isfinite(found["period"]), values[found["peaks"] < 0].tolist()
    if not periodic.any():
        return [], aperiodic
    periods = found["period"][periodic]
    starts = {**dict.fromkeys(names, values[periodic]), **dict(zip(system.states, found["state"][periodic].T))}
    sampling = Sampling(periods / _SAMPLES, names=field.states)
    ensemble = Ensemble(
        system, len(periods), periods * (1 + 0.5 / _SAMPLES), measure_samples, starts, sampling=sampling
    )
    states = session.run(ensemble, "Tracing the cycles", verify=False).checked()["samples"][:, : _SAMPLES + 1]
    cycles = [
        Cycle(float(value), np.linspace(0, period, _SAMPLES + 1), rows, int(peaks))
        for value, period, rows, peaks in zip(values[periodic], periods, states, found["peaks"][periodic])
    ]
    return cycles, aperiodic


def _last_cycle(scales: np.ndarray, voltage: int, run: Run) -> Measures:
    """The fewest voltage maxima after which the whole state comes back. `peaks` is -1 if it never does."""
    maxima, minima = run.maxima(), run.minima()
    late = maxima.times > run.time / 3
    times, states = maxima.times[late], maxima.states[late]
    none: Measures = {"period": math.nan, "state": run.state, "peaks": 0}
    if len(times) < 2 or not len(minima):
        return none
    turns = np.concatenate([states[-MOST_PEAKS:], minima.states[minima.times > run.time / 3][-MOST_PEAKS:]])
    ranges = np.maximum(np.ptp(turns, axis=0), _LEAST_RANGE * np.hypot(scales, run.state))
    if np.ptp(turns[:, voltage]) < _LEAST_SWING * np.hypot(scales, run.state)[voltage]:
        return none
    gaps = np.abs((states[-2::-1][:MOST_PEAKS] - states[-1]) / ranges).max(axis=1)
    if gaps.min() > _RETURNS:
        swing = abs(maxima.values[-1] - minima.values[-1]) / np.ptp(turns[:, voltage])
        fading = np.all(np.diff(states[-MOST_PEAKS:, voltage]) < 0) and swing < _FADED
        return none | {"peaks": 0 if fading else -1}
    # A cycle that is approached by turns from either side comes back closer after two rounds than after one.
    peaks = 1 + int(np.argmax(gaps <= max(_RETURNS / 10, min(_RETURNS, 10 * gaps.min()))))
    recent, earlier = (minima.values[minima.times > since] for since in (times[-1 - peaks], run.time / 3))
    if recent.min(initial=math.inf) > earlier.min() + _DEEPER * ranges[voltage]:  # nearly alike spikes, in a long burst
        return none | {"peaks": -1}
    return {"period": times[-1] - times[-1 - peaks], "state": states[-1 - peaks], "peaks": peaks}
