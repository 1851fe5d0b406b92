"""A Rosenbrock step, for stiff equations: each stage solves a linear system in the Jacobian at the start of the step.

With J that Jacobian, stage s finds `w` from (1 - h gamma J) w = gamma (k + r), where `k` is the slope at the trial
state and `r` is made of the earlier stages. The block that solves is compiled once, like the slopes.
"""

from collections.abc import Collection, Sequence

import numpy as np

from brianhco.engine.methods.elimination import Factors, factorise
from brianhco.engine.methods.gradients import gradients
from brianhco.engine.methods.stepping import (
    CLOCK,
    NEVER,
    SLOPES,
    TRIAL_TIME,
    Attempt,
    Course,
    H,
    controlled,
    inverse_sizes,
    maximum,
    variables,
)
from brianhco.engine.methods.tableaus import RODAS5P, Weights
from brianhco.model.expressions.expression import ONE, ZERO, Expr, call, substitute, symbol, symbols, total, where

_SOLVE = "solve"
_CAUTION = 10  # times the estimates: spike times then come out about as exact as with dop853 at the same tolerance


def rosenbrock_attempt(slopes: Sequence[Expr], linear: Collection[int], h: Expr) -> Attempt:
    """A step of size `h`. The `slopes` are lowered, and those of the variables in `linear` do not change within it."""
    tableau, count = RODAS5P, len(slopes)
    x, y, f, k, w, r = (variables(letter, count) for letter in "xyfkwr")
    moving = [index for index in range(count) if index not in linear]
    factor, factors, drifts = _factor_block(slopes, moving, h)
    factor |= {f"k{i}": f[i] for i in moving} | {f"r{i}": tableau.drifts[0] * drifts[i][0] for i in moving}
    solved = factors.solve({i: tableau.gamma * (k[i] + r[i]) for i in moving})
    blocks = {"factor": factor, _SOLVE: {f"w{i}": solved[i] for i in moving}}
    order = ["factor", _SOLVE]
    stage_count = len(tableau.solution)

    def weighted(weights: Weights, index: int, newest: int | None = None) -> Expr:
        """The stages are counted from 1, and the `newest` has not been put aside yet."""
        stages = (w[index] if stage == newest else symbol(f"w{stage}_{index}") for stage in range(1, stage_count + 1))
        return total(weight * stage for weight, stage in zip(weights, stages))

    def trial(weights: Weights, node: float, newest: int | None = None) -> dict[str, Expr]:
        moves = [node * f[i] if i in linear else weighted(weights, i, newest) for i in range(count)]
        return {f"y{i}": x[i] + H * moves[i] for i in range(count)} | {TRIAL_TIME: CLOCK + node * H}

    def add_stage(newest: int, weights: Weights, node: float, couplings: Weights, drift: float) -> None:
        stage = trial(weights, node, newest) | {f"w{newest}_{i}": w[i] for i in moving}
        stage |= {f"r{i}": weighted(couplings, i, newest) + drift * drifts[i][1] for i in moving}
        blocks[f"stage{newest}"] = stage
        order.extend([f"stage{newest}", SLOPES, _SOLVE])

    for newest, row in enumerate(zip(tableau.stages, tableau.nodes, tableau.couplings, tableau.drifts[1:]), 1):
        add_stage(newest, *row)
    # A stiff variable lands right however long the step, but its interpolant need not be right on the way. So the
    # interpolant's defect at the middle is solved for as a further stage, which gives its error (Steinebach 2024).
    middle_value, middle_slope = _dense_weights(0.5)
    add_stage(stage_count, middle_value, 0.5, tuple(-weight for weight in middle_slope), 0)
    blocks["finish"] = trial(tableau.solution, 1)
    order += ["finish", SLOPES]

    per_size = [_CAUTION * H * each for each in inverse_sizes(count)]
    estimates = [[symbol(f"w{stage_count}_{i}") * per_size[i] for i in moving], [w[i] * per_size[i] for i in moving]]
    squared_error = maximum(*(total(error * error for error in errors) for errors in estimates))
    squared_error = where(call("abs", total(estimates[1])) < NEVER, squared_error, NEVER)  # `maximum` drops a NaN
    accurate, control = controlled(squared_error, len(moving), count, tableau.order)

    def course(i: int) -> Course:
        """The slopes are the interpolant's: the equations' own would magnify the error of a stiff variable."""
        if i in linear:
            return Course(x[i], f[i], x[i] + 0.5 * H * f[i], f[i], y[i], f[i])
        start, middle, end = (weighted(_dense_weights(share)[1], i) for share in (0, 0.5, 1))
        return Course(x[i], start, x[i] + H * weighted(middle_value, i), middle, y[i], end)

    return Attempt(blocks, order, accurate, control, [course(i) for i in range(count)], slopes_meet=False)


def _factor_block(
    slopes: Sequence[Expr], moving: Sequence[int], h: Expr
) -> tuple[dict[str, Expr], Factors, dict[int, tuple[Expr, Expr]]]:
    """The block that factorises, and the factors as later blocks read them.

    Also how far each slope drifts with time alone during the step: as this block has it, and as later ones read it.
    """
    columns = {f"y{i}": i for i in moving}
    # The pattern alone first, for a quick refusal of a matrix that is too full.
    touched = {row: [columns[name] for name in symbols(slopes[row]) if name in columns] for row in moving}
    factorise({row: dict.fromkeys([row, *own], H) for row, own in touched.items()})
    found = gradients([slopes[i] for i in moving], {*columns, TRIAL_TIME})
    places = [(row, name) for row, gradient in zip(moving, found) for name in gradient]
    at_start = {f"y{i}": symbol(f"x{i}") for i in range(len(slopes))} | {TRIAL_TIME: CLOCK}
    entries = substitute([entry for gradient in found for entry in gradient.values()], at_start)

    block: dict[str, Expr] = {}
    matrix = {row: {row: ONE} for row in moving}
    drifts = dict.fromkeys(moving, (ZERO, ZERO))
    for (row, name), entry in zip(places, entries):
        if entry.args:  # such as the slope of a root at zero: any finite value will do for the step that leaves it
            entry = where(call("abs", entry) < NEVER, entry, 0)
        if name == TRIAL_TIME:
            block[f"drift{row}"] = h * entry
            drifts[row] = (h * entry, symbol(f"drift{row}"))
        else:
            matrix[row][columns[name]] = float(row == columns[name]) - RODAS5P.gamma * h * entry

    factors = factorise(matrix)
    stored = {row: dict(entries) for row, entries in factors.rows.items()}
    for row, own in factors.rows.items():
        for column, entry in own.items():
            if entry.op != "number":
                block[f"lu{row}_{column}"], stored[row][column] = entry, symbol(f"lu{row}_{column}")
    return block, Factors(factors.order, stored), drifts


def _dense_weights(share: float) -> tuple[Weights, Weights]:
    """The weights of the stages in the interpolant's change over this share of the step, and in its slope there."""
    u = np.polynomial.Polynomial([0, 1])
    terms = [u, *(u**power * (1 - u) for power in range(1, len(RODAS5P.dense) + 1))]
    table = np.array([RODAS5P.solution, *RODAS5P.dense])
    values, slopes = ([each(share) for each in polynomials] for polynomials in (terms, [t.deriv() for t in terms]))
    # Rounded, so that the code does not depend on how this machine sums.
    return tuple(np.round(values @ table, 13).tolist()), tuple(np.round(slopes @ table, 13).tolist())
