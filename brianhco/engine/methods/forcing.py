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
_MOST_PLACES = 100  # to refine in one term; one with more has many cycles, and is looked at over a shorter stretch
_SHORTER, _MOST_STRETCHES = 12.0, 10  # times shorter: that still leaves a cycle or two
_ROUNDING = 1e-12  # of a term's size: a smaller change is not a rise or a fall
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
    narrowest, switch_times = np.inf, _switch_times(terms, known)
    for stretch in end / _SHORTER ** np.arange(_MOST_STRETCHES):
        times, curves, is_busy = _sampled(terms, known, stretch)
        finest = _RESOLVED * stretch / _FIRST_SAMPLES / 2**_HALVINGS
        for curve in curves[~is_busy]:
            starts, ends = np.hstack([_peaks(times, curve), _peaks(times, -curve)])
            is_located = _is_among(starts, switch_times, finest) & _is_among(ends, switch_times, finest)
            narrowest = (ends - starts)[(ends - starts > finest) & ~is_located].min(initial=narrowest)
        if not is_busy.any():
            break
    return float(2 ** np.floor(np.log2(narrowest / _STEPS_IN_A_PEAK))) if np.isfinite(narrowest) else NEVER


def _sampled(
    terms: Sequence[Expr], known: Mapping[str, float], end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, a row of values for each term, and which terms have too many cycles to be followed."""

    def at(times: np.ndarray) -> np.ndarray:
        curves = np.empty((len(terms), len(times)))
        for row, values in enumerate(evaluate(terms, {**known, TIME: times})):
            curves[row] = values
        return np.clip(np.nan_to_num(curves), -NEVER, NEVER)

    times = np.linspace(0, end, _FIRST_SAMPLES + 1)
    curves, is_busy = at(times), np.zeros(len(terms), bool)
    for _ in range(_HALVINGS):
        marked = _eventful_gaps(curves)
        is_busy |= marked.sum(axis=1) > _MOST_PLACES
        if not (gaps := np.flatnonzero(marked[~is_busy].any(axis=0))).size:
            break
        middles = 0.5 * (times[gaps] + times[gaps + 1])
        times, curves = np.insert(times, gaps + 1, middles), np.insert(curves, gaps + 1, at(middles), axis=1)
    return times, curves, is_busy


def _eventful_gaps(curves: np.ndarray) -> np.ndarray:
    """The gaps between samples in which each curve leaps or passes zero, or beside which it turns."""
    changes = np.diff(curves)
    marked = (np.abs(changes) > _LEAP * np.ptp(curves, axis=1, keepdims=True)) | (np.diff(np.sign(curves)) != 0)
    directions = np.sign(changes) * (np.abs(changes) > _ROUNDING * np.abs(curves[:, 1:]))
    turns = np.abs(np.diff(directions)) > 1
    marked[:, 1:] |= turns
    marked[:, :-1] |= turns
    return marked


def _peaks(times: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """When each peak passes half its height: a row of starts and one of ends."""
    changes = np.diff(curve)
    if not (changes.min() < 0 < changes.max()):
        return np.empty((2, 0))
    from scipy.signal import find_peaks

    tops, found = find_peaks(curve, prominence=_LEAST_PEAK * np.abs(curve).max(), width=0)
    # One that an end of the stretch cuts off near its top looks narrower than it is, and a step lands on it anyway.
    left, right = found["left_bases"], found["right_bases"]
    is_cut = np.isin(np.where(curve[left] > curve[right], left, right), (0, len(curve) - 1))
    is_cut &= 2 * found["prominences"] < curve[tops] - np.minimum(curve[left], curve[right])
    return np.interp([found["left_ips"], found["right_ips"]], np.arange(len(times)), times)[:, ~is_cut]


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
