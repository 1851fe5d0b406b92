"""One attempted step of an element, as expressions: the stages, the error estimate and the choice of the next step.

State variable `i` is `x{i}` and its slope `f{i}`. A stage sets the trial state `y{i}` at time `trial_time`; the model's
equations then give `k{i}`, the slope there. The last stage is the proposed new state.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from brianhco.engine.methods.tableaus import Tableau, Weights
from brianhco.model.expressions.expression import Expr, call, symbol, total, where

NEVER = 1e300  # stands for infinity, which Brian2's run arguments cannot carry
# The usual bounds on the next step, and DOP853's weight of its rough estimate
# (Hairer, Norsett & Wanner 1993, II.4 and II.10)
_SAFETY, _MOST_SHRINK, _MOST_GROWTH = 0.9, 0.2, 5.0
_ROUGH_WEIGHT = 0.01
_NOT_ZERO = 1e-300  # keeps a quotient of two errors that are both zero defined
_LEAST_ERROR = 1e-30  # squared; keeps its logarithm finite, and still allows the most growth

CLOCK, UNTIL, STEP, H, TOLERANCE = map(symbol, ("clock", "until", "step", "h", "tolerance"))
TRIAL_TIME, SLOPES = "trial_time", "slopes"  # a variable, and the block of the model's equations


class Course(NamedTuple):
    """A variable's value and slope at the start, the middle and the end of a step."""

    start: Expr
    start_slope: Expr
    middle: Expr
    middle_slope: Expr
    end: Expr
    end_slope: Expr


@dataclass(frozen=True)
class Attempt:
    """What a method contributes to the kernel."""

    blocks: dict[str, dict[str, Expr]]
    order: list[str]  # in which those and the slopes run; it ends with the proposed state and its slopes
    accurate: Expr  # whether the step may be kept
    control: dict[str, Expr]  # the next step size, and what the controller remembers
    courses: list[Course]
    slopes_meet: bool = True  # a course starts with the very slope with which the one before it ended


def staged_attempt(
    stages: Sequence[dict[str, Expr]], accurate: Expr, control: dict[str, Expr], middles: Sequence[tuple[Expr, Expr]]
) -> Attempt:
    """The attempt of a method that only finds the slopes after each stage."""
    blocks = {f"stage{number}": stage for number, stage in enumerate(stages, 1)}
    x, f, y, k = (variables(letter, len(middles)) for letter in "xfyk")
    courses = [Course(x[i], f[i], *middle, y[i], k[i]) for i, middle in enumerate(middles)]
    return Attempt(blocks, [name for stage in blocks for name in (stage, SLOPES)], accurate, control, courses)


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


def explicit_attempt(tableau: Tableau, count: int, linear: Collection[int], h: Expr, is_steep: bool) -> Attempt:
    """An embedded Runge-Kutta step of size `h` for `count` variables. The slopes of those in `linear` are constant.

    If it `is_steep`, as before a reset, errors are multiplied by the step before they are squared, lest they overflow.
    """
    x = variables("x", count)
    moving = [index for index in range(count) if index not in linear]

    def weighted(weights: Weights, index: int, newest: int) -> Expr:
        """Slope 0 is the one at the start of the step, and the newest has not been put aside yet."""
        if index in linear:
            return _node(weights) * symbol(f"f{index}")
        names = [f"f{index}", *(f"k{stage}_{index}" for stage in range(1, newest)), f"k{index}"]
        return total(weight * symbol(name) for weight, name in zip(weights, names))

    stages = []
    for newest, row in enumerate(tableau.stages):
        size = H if newest else h
        stage = {f"y{i}": x[i] + size * weighted(row, i, newest) for i in range(count)}
        stage |= {f"k{newest}_{i}": symbol(f"k{i}") for i in moving if newest}
        stages.append(stage | {TRIAL_TIME: CLOCK + _node(row) * size})

    last = len(stages)
    per_size = [H * each if is_steep else each for each in inverse_sizes(count)]

    def squared_error(weights: Weights) -> Expr:
        errors = [weighted(weights, i, last) * per_size[i] for i in moving]
        return total(error * error for error in errors)

    error = squared_error(tableau.error)
    if tableau.rough_error:
        error = error * error / (error + _ROUGH_WEIGHT * squared_error(tableau.rough_error) + _NOT_ZERO)
    error = error if is_steep else error * (H * H)
    middles = [
        (x[i] + H * weighted(tableau.middle_value, i, last), weighted(tableau.middle_slope, i, last))
        for i in range(count)
    ]
    return staged_attempt(stages, *controlled(error, len(moving), count, tableau.order), middles)


def _node(weights: Weights) -> float:
    """The share of the step that these weights reach, without the rounding of their sum."""
    return round(sum(weights), 14)


def inverse_sizes(count: int) -> list[Expr]:
    """What each variable's error is multiplied by."""
    x, y, scale = (variables(name, count) for name in ("x", "y", "scale"))
    return [1 / maximum(call("abs", x[i]), call("abs", y[i]), scale[i]) for i in range(count)]


def controlled(squared_error: Expr, terms: int, count: int, order: int) -> tuple[Expr, dict[str, Expr]]:
    """Whether to keep a step, and the next one, from a sum of so many squared errors."""
    error = squared_error / (terms * TOLERANCE * TOLERANCE)
    error = where((error < NEVER) & all_finite(variables("k", count)), error, NEVER)
    return error <= 1, _step_control(error, order)


def _step_control(squared_error: Expr, order: int) -> dict[str, Expr]:
    """Gustafsson's predictive rule: where the ideal step is shrinking, as before a spike, expect it to shrink again."""
    accurate, before = squared_error <= 1, symbol("ideal_step")
    ideal = H * call("exp2", call("log", squared_error + _LEAST_ERROR) * (-math.log2(math.e) / (2 * order)))
    trend = where(accurate, minimum(ideal / before, 1), 1)
    proposed = minimum(maximum(_SAFETY * ideal * trend, _MOST_SHRINK * H), _MOST_GROWTH * H)
    cut_short = accurate & (H < STEP)  # by an edge or a switch, which says nothing about the step the solution needs
    return {
        "step": minimum(where(cut_short, STEP, proposed), symbol("max_step")),
        "ideal_step": where(accurate & ~cut_short, ideal, before),
    }
