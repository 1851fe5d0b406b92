"""Pseudo-arclength continuation of any curve of solutions (Keller 1977)."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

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
from brianhco.continuation.strides import Log, Stride, Watch

_LEAST_STEP, _LEAST_OF_TOLERANCE = 1e-11, 0.01  # a shorter step is lost in rounding, or in Newton's error
_FIRST_STEP = 1 / 8  # of the longest
_RETREAT, _MOST_GROWTH = 3.0, 2.0  # of the step's length, after a failure and after a success
_STRAINS = {4: 0.7, 5: 1.0}  # by Newton's iterations: five keep the length as it is
_EASY, _HARD = 0.5, 1.5  # the strains of fewer iterations and of more
_PAST_CHANGE = 1.5  # times the way to the next change of stability
_SHORTEST_LOOP = 8  # points
_SAME_WAY = 0.7  # the cosine of 45 degrees


def trace(start: Point, steps: int, watch: Watch | None = None, length: float | None = None) -> Branch:
    """Follow a branch along the tangent until it leaves the range, closes, ends of itself or has used its steps."""
    watch, branch = watch or Watch(), Branch([start])
    length = length or _FIRST_STEP * start.problem.longest_step
    left, stages, taken = steps, {start.problem.stage(start)}, 0

    def finish(reason: str, detail: str = "") -> Branch:
        return replace(branch, ends=(RANGE, reason), details=("", detail))

    with closing(Log(start, watch)) as log:
        while not _leaving(last := branch.points[-1]):
            if reason := last.problem.ending(last) or (left <= 0 and STEPS):
                return finish(reason)
            try:
                stride = log.next(partial(_stride, last, length))
            except Unconverged as error:
                return finish(FAILED, str(error))
            branch.points += stride.points
            branch.specials += stride.specials
            new, length, left, taken = stride.points[-1], stride.next_length, left - stride.attempts, taken + 1
            if len(branch.points) > _SHORTEST_LOOP and _returns(branch, last, new):
                return finish(CLOSED)
            if (stage := new.problem.stage(new)) not in stages:
                stages.add(stage)
                left = steps
            watch.on_progress(
                taken / (taken + steps / 4)
            )  # no length is known beforehand, and few use half their steps
    return finish(RANGE)


def trace_both_ways(start: Point, steps: int, watch: Watch | None = None) -> Branch:
    watch = watch or Watch()
    forward = trace(start, steps, watch.part(0, 2))
    if forward.ends[1] == CLOSED:
        return replace(forward, ends=(CLOSED, CLOSED))
    back = trace(start.reversed(), steps, watch.part(1, 2))
    return Branch(
        [point.reversed() for point in back.points[:0:-1]] + forward.points,
        back.specials[::-1] + forward.specials,
        (back.ends[1], forward.ends[1]),
        (back.details[1], forward.details[1]),
    )


def _stride(last: Point, length: float) -> Stride:
    """A step of at most this length, with the special points that it passes."""
    point = last.problem.renewed(last)
    problem, field = point.problem, point.problem.field
    length, attempts = min(length, problem.step_limit(point)), 1
    while True:
        try:
            new, strain = _advance(point, length)
            break
        except Unconverged:
            length, attempts = length / _RETREAT, attempts + 1
            if length < max(_LEAST_STEP, _LEAST_OF_TOLERANCE * problem.tolerance):
                raise
    specials = [
        special
        for special in problem.specials(Step(point, new))
        if np.all((special.point.parameters >= field.low) & (special.point.parameters <= field.high))
    ]
    row, points = along(problem, point.u, point.tangent), []
    inside = sorted((special.point for special in specials), key=lambda each: row @ each.u)
    for part in map(Step, [point, *inside], [*inside, new]):
        if field.spans[-1].mark is not None and part.changes(_past_mark):
            specials.append(Special(MARK, part.locate(_past_mark)))
            points.append(specials[-1].point)
        points.append(part.end)
    length = min(length / max(strain, 1 / _MOST_GROWTH), _approach(point, new, float(row @ (new.u - point.u))))
    return Stride([replace(each, slack=new.slack) for each in points], specials, attempts, length)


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
    effort = _STRAINS.get(iterations, _EASY if iterations < min(_STRAINS) else _HARD)
    return replace(new, slack=slack), max(turn / problem.sharpest_turn, effort)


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
    return max(_PAST_CHANGE * float(ahead), point.problem.finest_approach)


def _returns(branch: Branch, point: Point, new: Point) -> bool:
    """Whether a step goes through the branch's first point, in the direction in which the branch left it."""
    first, last, home, second = (each.problem.signature(each.u) for each in (point, new, *branch.points[:2]))
    chord, outward = last - first, second - home
    return bool(
        0 < (home - first) @ chord <= chord @ chord
        and chord @ outward > _SAME_WAY * np.linalg.norm(chord) * np.linalg.norm(outward)
        and lies_between(point, new, first, last, branch.points[0].u, home)
    )
