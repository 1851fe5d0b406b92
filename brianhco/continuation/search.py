"""Find equilibria with no starting guess, by Newton's method from a few thousand places at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brianhco.continuation.field import TINY, Field
from brianhco.errors import InputError

_STARTS = 400  # of each kind
_TOGETHER = 0.25  # of the starts have all cells at one voltage, where those of a circuit often rest
_SCATTER = (-1, 3)  # decades of a state's scale
_NEAR, _FAR = 3, (0.1, 1e5)  # scales: the levels of a voltage that is no membrane potential
_FEW = 16  # one start in so many is enough to see that the Jacobian is not always singular
_FEW_FREE = 12  # and one in so many is tried with every coordinate free
_BOUNDLESS, _NEGATIVE = 1e8, -1e-9  # of a state's scale: run away, and below zero by more than rounding
_DECIMALS = 8  # in which two finds of one equilibrium agree
_ITERATIONS, _CONVERGED = 60, 1e-10  # far starts creep in by the short steps below
_VOLTAGE_REACH, _REACH = 0.3, 4.0  # sizes in one step
_SHORT_OF_ZERO = 20  # times nearer to it
_SINGULAR = 1e-13  # the least singular value of a balanced Jacobian


@dataclass(frozen=True)
class Domain:
    """The states that mean something. Equilibria elsewhere are sought only if there are none here."""

    window: float | None = None  # how far from zero a voltage can lie
    concentrations: tuple[int, ...] = ()  # the states that cannot be negative


def find_equilibria(field: Field, domain: Domain) -> np.ndarray:
    """Rows of places in the range of the field's one parameter."""
    random = np.random.default_rng(0)
    size, states = field.size, list(range(field.size))
    voltages = [field.states.index(name) for name in field.system.voltages]
    others = [index for index in states if index not in voltages]
    initial = np.array([field.system.initial[name] for name in field.states])

    # A branch meets an end of the range unless it is closed or unbounded, so half of the starts are at the ends.
    shares = np.concatenate([np.zeros(_STARTS), np.ones(_STARTS), random.random(2 * _STARTS)])
    starts = np.column_stack([np.tile(initial, (len(shares), 1)), (1 - shares) * field.low + shares * field.high])
    for index in voltages:
        levels = _levels(initial[index], field.scales[index], domain.window)
        starts[:, index] = np.concatenate([random.permutation(levels) for _ in range(4)])
    together = random.random(len(starts)) < _TOGETHER
    starts[np.ix_(np.flatnonzero(together), np.array(voltages))] = starts[together, voltages[0], None]
    clamped = newton(field, starts, others, others)[0] if others else starts

    scattered = starts[::2].copy()
    factors = 10 ** random.uniform(*_SCATTER, (len(scattered), 1)) * random.normal(size=(len(scattered), len(others)))
    scattered[:, others] = field.scales[others] * factors
    _require_isolated(field, np.concatenate([clamped[::_FEW], scattered[::_FEW]]))

    # With the parameter free, a closed branch is found however narrow it is.
    freed = [index for index in range(size + 1) if index != field.voltage]
    attempts = [
        newton(field, np.concatenate([clamped[: 3 * _STARTS], scattered]), states, states),
        newton(field, clamped[3 * _STARTS :], states, freed),
        newton(field, clamped[2 * _STARTS :: _FEW_FREE], states, [*states, size]),
    ]
    found = np.concatenate([places[converged] for places, converged in attempts])
    found = found[(found[:, -1] >= field.low) & (found[:, -1] <= field.high)]
    found = found[np.all(np.abs(found[:, :size]) < _BOUNDLESS * field.scales, axis=1)]
    inside = np.all(np.abs(found[:, voltages]) <= (domain.window or np.inf), axis=1)
    inside &= np.all((found[:, :size] / field.scales)[:, list(domain.concentrations)] > _NEGATIVE, axis=1)
    found = found[inside] if inside.any() else found
    return found[np.sort(np.unique(field.chart(found).round(_DECIMALS), axis=0, return_index=True)[1])]


def newton(
    field: Field, starts: np.ndarray, equations: Sequence[int], unknowns: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Bring some slopes to zero by moving as many coordinates, or more. Returns the places and which converged."""
    places, converged = starts.copy(), np.zeros(len(starts), bool)
    active, last = np.arange(len(starts)), np.zeros((len(starts), len(unknowns)))
    # A voltage moves in short steps, which keeps a start near the equilibrium that it was meant for.
    reach = np.array([_VOLTAGE_REACH if index in (field.voltage, field.size) else _REACH for index in unknowns])
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            slopes, derivatives = field(places[active])
            sizes = field.sizes(places[active])[:, unknowns]
            matrices = derivatives[:, equations][:, :, unknowns] * sizes[:, None]
            norms = np.abs(matrices).max(axis=2, keepdims=True)
            matrices, sides = matrices / norms, -slopes[:, equations, None] / norms
            usable = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(sides).all(axis=(1, 2))
            square, wide = matrices[usable], len(unknowns) > len(equations)
            square = square @ square.transpose(0, 2, 1) if wide else square  # for the shortest step that will do
            usable[usable] = regular = np.linalg.slogdet(square)[0] != 0
            solved, steps = np.linalg.solve(square[regular], sides[usable]), np.zeros_like(sizes)
            steps[usable] = (matrices[usable].transpose(0, 2, 1) @ solved if wide else solved)[..., 0]
            moves = np.clip(steps, -reach, reach) * sizes
            # Where the equations are undefined, as for the logarithm of a negative concentration, go back: to just
            # short of zero for whatever changed sign, and else half way.
            lost = active[~usable]
            now = places[lost[:, None], unknowns]
            before = now - last[lost]
            flipped = (before > 0) & (now <= 0)
            short = np.where(flipped, before / _SHORT_OF_ZERO, now)
            back = np.where(flipped.any(axis=1, keepdims=True), short, (before + now) / 2)
            moves[~usable] = back - now
            last[active] = np.where(usable[:, None], moves, last[active] + moves)
            places[active[:, None], unknowns] += moves
            converged[active] = usable & (np.abs(steps).max(axis=1) < _CONVERGED)
            active = active[~converged[active] & (np.abs(moves).max(axis=1) > 0)]
            if not active.size:
                break
    return places, converged


def _levels(initial: float, scale: float, window: float | None) -> np.ndarray:
    if window is not None:
        return np.linspace(-window, window, _STARTS)
    near = initial + scale * np.linspace(-_NEAR, _NEAR, _STARTS // 2)
    far = scale * np.geomspace(*_FAR, _STARTS // 4)
    return np.concatenate([near, far, -far])


def _require_isolated(field: Field, places: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        matrices = field(places)[1][..., : field.size] * field.sizes(places)[:, None, : field.size]
        matrices = matrices[np.isfinite(matrices).all(axis=(1, 2))]
        for axis in (2, 1):
            matrices = matrices / np.maximum(np.abs(matrices).max(axis=axis, keepdims=True), TINY)
    if not len(matrices):
        raise InputError("The equations are undefined or infinite wherever they were tried in this range.")
    if np.all(np.linalg.svd(matrices, compute_uv=False)[:, -1] < _SINGULAR):
        raise InputError(
            "The Jacobian is singular everywhere, so no equilibrium is isolated. Some quantity is conserved, or some "
            "variable acts on nothing, not even itself; take that variable out of the differential equations."
        )
