"""The longest step that cannot pass over a brief input written in terms of time.

Step control sees only what a stage lands on, so a cell at rest takes steps far longer than such an input. Here every
term that depends on time is sampled, ever more finely where any of them turns, passes zero or leaps: that is where a
brief input is, however brief. The narrowest peak among them then bounds the step.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from brianhco.engine.methods.stepping import NEVER
from brianhco.model.expressions.expression import INEQUALITIES, Expr, evaluate, fold, margin_of, symbols, walk
from brianhco.model.model_file import TIME
from brianhco.model.system import System

_STEPS_IN_A_PEAK = 2  # in its width at half height; every method then has several stages on it
_FIRST_SAMPLES = 1009  # a prime, so that they do not keep time with a round period
_MOST_SAMPLES = 30_000  # beyond this the input has many cycles, and a shorter stretch is looked at
_SHORTER = 30  # times
_HALVINGS = 28  # of the first spacing: to 4e-12 of the run
_RESOLVED = 8  # finest spacings: a narrower peak is a pole or a rounding
_LEAP = 0.25  # of a term's range, between two samples
_LEAST_PEAK = 1e-6  # of a term's largest size
_LINEAR = ("+", "-", "neg", "*")


def longest_steps(system: System, values: Mapping[str, float | np.ndarray], end: float) -> float | np.ndarray:
    """The safe step for runs up to this time, one for each element if their `values` shape the input; else NEVER."""
    roots = [*system.slopes.values(), *(event.condition for event in system.events)]
    terms, shaping = _terms_in_time(roots, system)
    if not terms or end <= 0:
        return NEVER
    known = {**system.parameters, **system.initial}
    known |= {name: float(np.ravel(each)[np.argmax(np.abs(each))]) for name, each in values.items()}
    varied = [name for name in shaping if np.ndim(values.get(name, 0))]
    if not varied:
        return _longest_step(terms, known, end)
    points, which = np.unique(np.column_stack([values[name] for name in varied]), axis=0, return_inverse=True)
    return np.array([_longest_step(terms, known | dict(zip(varied, point)), end) for point in points])[which.ravel()]


def _terms_in_time(roots: Sequence[Expr], system: System) -> tuple[list[Expr], list[str]]:
    """The nodes that depend on time, with their margins and reciprocals, and the parameters that shape them."""
    timed: set[Expr] = set()
    for node in walk(roots):
        if node.value == TIME or timed.intersection(node.args):
            timed.add(node)
    terms = [node for node in walk(roots) if node in timed]
    terms += [margin_of(node) for node in terms if node.op in INEQUALITIES]
    terms += [1 / node.args[1] for node in terms if node.op == "/" and node.args[1] in timed]
    curved = [node for node in terms if node.args and not _only_scales(node, timed)]
    return terms, [name for name in symbols(*curved) if name in system.parameters]


def _only_scales(node: Expr, timed: set[Expr]) -> bool:
    return node.op in _LINEAR or (node.op == "/" and node.args[1] not in timed)


def _longest_step(terms: Sequence[Expr], known: Mapping[str, float], end: float) -> float:
    """Rounded down to a power of two, so that it does not hang on the sampling."""
    narrowest, is_resolved = np.inf, False
    while not is_resolved:
        times, curves, is_resolved = _sampled(terms, known, end)
        finest = _RESOLVED * end / _FIRST_SAMPLES / 2**_HALVINGS
        switch_times = _switch_times(terms, known)
        for curve in curves:
            starts, ends = np.hstack([_peaks(times, curve), _peaks(times, -curve)])
            is_located = _is_among(starts, switch_times, finest) & _is_among(ends, switch_times, finest)
            narrowest = (ends - starts)[(ends - starts > finest) & ~is_located].min(initial=narrowest)
        end /= _SHORTER
    return float(2 ** np.floor(np.log2(narrowest / _STEPS_IN_A_PEAK))) if np.isfinite(narrowest) else NEVER


def _sampled(terms: Sequence[Expr], known: Mapping[str, float], end: float) -> tuple[np.ndarray, np.ndarray, bool]:
    """Times, a row of values for each term, and whether the sampling could be refined to the end."""

    def at(times: np.ndarray) -> np.ndarray:
        rows = [np.broadcast_to(row, times.shape) for row in evaluate(terms, {**known, TIME: times})]
        return np.clip(np.nan_to_num(np.array(rows, dtype=float)), -NEVER, NEVER)

    times = np.linspace(0, end, _FIRST_SAMPLES + 1)
    curves = at(times)
    for _ in range(_HALVINGS):
        changes = np.diff(curves)
        leaps = np.abs(changes) > _LEAP * np.ptp(curves, axis=1, keepdims=True)
        marked = (leaps | (np.diff(np.sign(curves)) != 0)).any(axis=0)
        is_clear = np.abs(changes) > _LEAST_PEAK**2 * np.abs(curves[:, 1:])  # and not the rounding of a flat stretch
        turns = (np.abs(np.diff(np.sign(changes) * is_clear)) > 1).any(axis=0)
        gaps = np.flatnonzero(marked | np.append(turns, False) | np.append(False, turns))
        if len(times) + len(gaps) > _MOST_SAMPLES:
            return times, curves, False
        middles = 0.5 * (times[gaps] + times[gaps + 1])
        times, curves = np.insert(times, gaps + 1, middles), np.insert(curves, gaps + 1, at(middles), axis=1)
    return times, curves, True


def _peaks(times: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """When each peak passes half its height: a row of starts and one of ends."""
    changes = np.diff(curve)
    if not (changes.min() < 0 < changes.max()):
        return np.empty((2, 0))
    from scipy.signal import find_peaks

    _, found = find_peaks(curve, prominence=_LEAST_PEAK * np.abs(curve).max(), width=0)
    return np.interp([found["left_ips"], found["right_ips"]], np.arange(len(times)), times)


def _switch_times(terms: Sequence[Expr], known: Mapping[str, float]) -> np.ndarray:
    """When the comparisons that are linear in time change. Steps end there, so a pulse between two needs no bound."""
    margins = [margin_of(node) for node in terms if node.op in INEQUALITIES]
    margins += [node.args[0] for node in terms if node.op == "sign"]

    def degree(node: Expr, args: list[float]) -> float:
        if node.op == "*":
            return sum(args)
        if node.op in _LINEAR or (node.op == "/" and not args[1]):
            return max(args)
        return np.inf if any(args) else float(node.value == TIME)

    linear = [margin for margin, found in zip(margins, fold(margins, degree)) if found == 1]
    first, second = (np.array(evaluate(linear, {**known, TIME: time}), dtype=float) for time in (0.0, 1.0))
    return np.sort(first[first != second] / (first - second)[first != second])


def _is_among(times: np.ndarray, others: np.ndarray, reach: float) -> np.ndarray:
    return np.searchsorted(others, times - reach) < np.searchsorted(others, times + reach)
