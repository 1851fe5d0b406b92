"""Pseudo-arclength continuation of any curve of solutions (Keller 1977)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from brianhco.continuation.solutions import (
    CLOSED,
    FAILED,
    MARK,
    RANGE,
    STEPS,
    Branch,
    Point,
    Special,
    Step,
    Unconverged,
    along,
    axis,
    correct,
    lies_between,
)

_LEAST_STEP = 1e-11


def trace(start: Point, steps: float, tick: Callable[[float], None] = lambda cost: None) -> Branch:
    """Follow a branch along the tangent until it leaves the range, closes, ends of itself or has used its steps."""
    branch, length, field = Branch([start]), start.problem.longest_step / 8, start.problem.field

    def finish(reason: str, detail: str = "") -> Branch:
        return replace(branch, ends=(RANGE, reason), details=("", detail))

    while steps > 0:
        if _leaving(branch.points[-1]):
            return finish(RANGE)
        if reason := branch.points[-1].problem.ending(branch.points[-1]):
            return finish(reason)
        point = branch.points[-1].problem.renewed(branch.points[-1])
        problem = point.problem
        length = min(length, problem.step_limit(point))
        while True:
            steps -= problem.cost
            tick(problem.cost)
            try:
                new, strain = _advance(point, length)
                break
            except Unconverged as error:
                length /= 3
                if length < max(_LEAST_STEP, problem.tolerance / 100):
                    return finish(FAILED, str(error))
        found = [
            special
            for special in problem.specials(Step(point, new))
            if np.all((special.point.parameters >= field.low) & (special.point.parameters <= field.high))
        ]
        row = along(problem, point.u, point.tangent)
        branch.specials += found
        inside = sorted((special.point for special in found), key=lambda each: row @ each.u)
        for part in map(Step, [point, *inside], [*inside, new]):
            if field.spans[-1].mark is not None and part.changes(_past_mark):
                branch.specials.append(Special(MARK, part.locate(_past_mark)))
                branch.points.append(replace(branch.specials[-1].point, slack=new.slack))
            branch.points.append(replace(part.end, slack=new.slack))
        if len(branch.points) > 8 and _returns(branch, point, new):
            return finish(CLOSED)
        length = min(length * min(2.0, 1 / max(strain, 1e-9)), _approach(point, new, float(row @ (new.u - point.u))))
    return finish(RANGE if _leaving(branch.points[-1]) else STEPS)


def trace_both_ways(start: Point, steps: float, tick: Callable[[float], None] = lambda cost: None) -> Branch:
    forward = trace(start, steps, tick)
    if forward.ends[1] == CLOSED:
        return replace(forward, ends=(CLOSED, CLOSED))
    back = trace(start.reversed(), steps, tick)
    return Branch(
        [point.reversed() for point in back.points[:0:-1]] + forward.points,
        back.specials[::-1] + forward.specials,
        (back.ends[1], forward.ends[1]),
        (back.details[1], forward.details[1]),
    )


def _advance(point: Point, length: float) -> tuple[Point, float]:
    """One step, cut short at the edge of the range, and how hard it was: above 1 the next should be shorter."""
    problem, sizes = point.problem, point.problem.sizes(point.u)
    guess = point.u + length * point.tangent
    row = along(problem, point.u, point.tangent)
    guess, edge = _clipped(point, guess)
    new, iterations = correct(problem, guess, row if edge is None else edge)
    if edge is None:
        landing, edge = _clipped(point, new.u)
        new = new if edge is None else correct(problem, landing, edge)[0]
    if row @ new.tangent < 0:
        new = new.reversed()
    turn = math.acos(min(1.0, row @ new.tangent / np.linalg.norm(new.tangent / sizes)))
    # A new mesh moves the solution a little, however short the step.
    if turn > 2 * problem.sharpest_turn or np.linalg.norm((new.u - guess) / sizes) > length / 2 + problem.sameness:
        raise Unconverged("the branch has a corner there")
    problem.check(new.u)
    first, aimed, last = (problem.signature(u) for u in (point.u, guess, new.u))
    slack = float(np.linalg.norm(last - aimed) + turn * np.linalg.norm(last - first)) / 2
    return replace(new, slack=slack), max(
        turn / problem.sharpest_turn, (0.5, 0.7, 1.0, 1.5)[min(max(iterations - 3, 0), 3)]
    )


def _clipped(point: Point, u: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The way from a point to `u` as far as it stays in range, and the row that holds it at the edge that it meets."""
    field, count = point.problem.field, len(point.parameters)
    inside = np.clip(u[-count:], field.low, field.high)
    if not (outside := inside != u[-count:]).any():
        return u, None
    with np.errstate(all="ignore"):
        shares = np.where(outside, (inside - point.parameters) / (u[-count:] - point.parameters), np.inf)
    index = int(np.argmin(shares))
    landing = point.u + np.clip(shares[index], 0, 1) * (u - point.u)
    landing[index - count] = inside[index]
    return landing, axis(len(u), index - count)


def _past_mark(point: Point) -> float:
    return float(point.u[-1] - point.problem.field.spans[-1].mark)


def _leaving(point: Point) -> bool:
    field, rates = point.problem.field, point.tangent[-len(point.parameters) :]
    low, high = point.parameters <= field.low, point.parameters >= field.high
    return bool(np.any((low & (rates < 0)) | (high & (rates > 0))))


def _approach(point: Point, new: Point, length: float) -> float:
    """A step that only just passes the next change of stability, so that two close ones do not cancel unseen."""
    before, after = point.problem.margins(point), point.problem.margins(new)
    closing = (before * after > 0) & (np.abs(after) < np.abs(before))
    if not closing.any():
        return math.inf
    ahead = abs(length) * np.min(after[closing] / (before[closing] - after[closing]))
    return max(1.5 * float(ahead), point.problem.finest_approach)


def _returns(branch: Branch, point: Point, new: Point) -> bool:
    """Whether a step goes through the branch's first point, in the direction in which the branch left it."""
    first, last, home, second = (each.problem.signature(each.u) for each in (point, new, *branch.points[:2]))
    chord, outward = last - first, second - home
    return bool(
        0 < (home - first) @ chord <= chord @ chord
        and chord @ outward > 0.7 * np.linalg.norm(chord) * np.linalg.norm(outward)
        and lies_between(point, new, first, last, branch.points[0].u, home)
    )
