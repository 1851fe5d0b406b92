"""One attempted step of an element, as expressions: the stages, the error estimate and the choice of the next step.

State variable `i` is `x{i}` and its slope `f{i}`. A stage sets the trial state `y{i}` at time `trial_time`; the model's
equations then give `k{i}`, the slope there. The last stage is the proposed new state.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from brianhco.engine.methods.tableaus import Tableau, Weights
from brianhco.model.expressions.expression import Expr, call, symbol, total, where

NEVER = 1e300  # stands for infinity, which Brian2's run arguments cannot carry
# The usual bounds on the next step, and DOP853's weight of its rough estimate
# (Hairer, Norsett & Wanner 1993, II.4 and II.10)
_SAFETY, _MOST_SHRINK, _MOST_GROWTH = 0.9, 0.2, 5.0
_ROUGH_WEIGHT = 0.01

CLOCK, UNTIL, STEP, H, TOLERANCE = map(symbol, ("clock", "until", "step", "h", "tolerance"))


@dataclass(frozen=True)
class Attempt:
    """What a method contributes to the kernel."""

    stages: list[dict[str, Expr]]
    accurate: Expr  # whether the step may be kept
    control: dict[str, Expr]  # the next step size, and what the controller remembers
    middles: list[tuple[Expr, Expr]]  # each variable's value and slope halfway through the step


def variables(letter: str, count: int) -> list[Expr]:
    return [symbol(f"{letter}{index}") for index in range(count)]


def minimum(first: Expr, *others: Expr | float) -> Expr:
    for other in others:
        first = call("minimum", first, other)
    return first


def maximum(first: Expr, *others: Expr | float) -> Expr:
    for other in others:
        first = call("maximum", first, other)
    return first


def all_finite(values: Sequence[Expr]) -> Expr:
    return call("abs", total(values)) < NEVER


def adaptive_attempt(tableau: Tableau, count: int, h: Expr) -> Attempt:
    """An embedded Runge-Kutta step of size `h` for `count` variables."""
    x, y = variables("x", count), variables("y", count)

    def weighted(weights: Weights, index: int, newest: int) -> Expr:
        """Slope 0 is the one at the start of the step, and the newest has not been put aside yet."""
        names = [f"f{index}", *(f"k{stage}_{index}" for stage in range(1, newest)), f"k{index}"]
        return total(weight * symbol(name) for weight, name in zip(weights, names))

    stages = []
    for newest, row in enumerate(tableau.stages):
        size = H if newest else h
        stage = {f"y{i}": x[i] + size * weighted(row, i, newest) for i in range(count)}
        stage |= {f"k{newest}_{i}": symbol(f"k{i}") for i in range(count) if newest}
        stages.append(stage | {"trial_time": CLOCK + round(sum(row), 14) * size})

    last = len(stages)
    per_size = [1 / maximum(call("abs", x[i]), call("abs", y[i]), symbol(f"scale{i}")) for i in range(count)]

    def squared_error(weights: Weights) -> Expr:
        errors = [weighted(weights, i, last) * per_size[i] for i in range(count)]
        return total(error * error for error in errors)

    error = squared_error(tableau.error)
    if tableau.rough_error:
        error = error * error / (error + _ROUGH_WEIGHT * squared_error(tableau.rough_error) + 1e-300)
    error = error * (H * H) / (count * TOLERANCE * TOLERANCE)
    error = where((error < NEVER) & all_finite(variables("k", count)), error, NEVER)
    middles = [
        (x[i] + H * weighted(tableau.middle_value, i, last), weighted(tableau.middle_slope, i, last))
        for i in range(count)
    ]
    return Attempt(stages, error <= 1, _step_control(error, tableau.order), middles)


def _step_control(squared_error: Expr, order: int) -> dict[str, Expr]:
    """Gustafsson's predictive rule: where the ideal step is shrinking, as before a spike, expect it to shrink again."""
    accurate, before = squared_error <= 1, symbol("ideal_step")
    ideal = H * call("exp2", call("log", squared_error + 1e-30) * (-math.log2(math.e) / (2 * order)))
    trend = where(accurate, minimum(ideal / before, 1), 1)
    proposed = minimum(maximum(_SAFETY * ideal * trend, _MOST_SHRINK * H), _MOST_GROWTH * H)
    cut_short = accurate & (H < STEP)  # by an edge or a switch, which says nothing about the step the solution needs
    return {
        "step": minimum(where(cut_short, STEP, proposed), symbol("max_step")),
        "ideal_step": where(accurate & ~cut_short, ideal, before),
    }
