"""Discontinuities such as `int(V > theta)`, integrated without loss of order.

Each switch is held fixed during a step, so the step sees smooth equations. A step that carries the switch's condition
across is tried again, shorter, until it ends just past the crossing; there the switch flips and the slopes are renewed.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce

from brianhco.engine.methods.gradients import gradients
from brianhco.engine.methods.stepping import CLOCK, NEVER, STEP, TOLERANCE, TRIAL_TIME, H, maximum, minimum
from brianhco.model.expressions.expression import (
    INEQUALITIES,
    ONE,
    Expr,
    call,
    fold,
    margin_of,
    symbol,
    symbols,
    total,
    walk,
    where,
)

_MOST_CHATTER = 200  # flips with no step of ordinary length among them
_SLACK = 10  # tolerances of a step: a switch that flips this late costs about as much as the step's own error
_CLOCK_ROUNDING = 2e-15  # of the time: a few of its last bits
_ORDINARY = 1000  # slacks: a longer step is not one that closes in on a crossing
_ORDINARY_SHARE = 0.01  # of the usual step: nor is a longer one than this, however loose the tolerance
_SHORT_OF = 0.1  # of the way to a crossing, where the second try ends at the earliest
_LEEWAY = symbol("leeway")  # further slacks that the search for this crossing has been granted


@dataclass(frozen=True)
class Switch:
    """On where `margin` is positive, or also where it is zero if `inclusive`."""

    margin: Expr
    inclusive: bool

    def is_on(self, margin: Expr) -> Expr:
        return margin >= 0 if self.inclusive else margin > 0


@dataclass(frozen=True)
class Verdict:
    """What the switches make of an attempt."""

    passable: Expr  # the step crosses no switch, or ends just past one
    flipped: Expr
    updates: dict[str, Expr]  # if the step is kept, or is the one of length zero that renews the slopes
    search: dict[str, Expr]  # after any accurate step; `cap` is the longest next attempt
    longest: Expr  # a bound on the usual step, and so on the slack, where crossings come faster than such steps
    sliding: Expr  # the state is held on a switch, which flips at every step


def hold_switches(slopes: Sequence[Expr], states: Collection[str], time: str) -> tuple[list[Expr], list[Switch]]:
    """Replace each discontinuity by a symbol `mode{j}` that is 0 or 1.

    The condition of a `where` that depends on the state is left alone: it usually guards a branch that is not defined
    on the other side, and step control copes with it.
    """
    counted = set()
    for node in walk(slopes):
        if node.op == "int":
            pending = list(node.args)
            while pending:
                part = pending.pop()
                counted.add(part)
                pending += part.args if part.op in ("and", "or", "not") else ()
    switches: dict[tuple[Expr, bool], Expr] = {}

    def mode(margin: Expr, inclusive: bool) -> Expr:
        return switches.setdefault((margin, inclusive), symbol(f"mode{len(switches)}"))

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in (*INEQUALITIES, "sign"):
            used = symbols(node)
            on_state = any(name in states for name in used)
            if node.op == "sign" and (on_state or time in used):
                return mode(args[0], False) - mode(-args[0], False)
            if node.op != "sign" and (node in counted if on_state else time in used):
                return mode(margin_of(call(node.op, *args)), "=" in node.op) > 0.5
        if node.op == "int" and args[0].op == ">" and args[0].args[0] in switches.values():
            return args[0].args[0]
        return call(node.op, *args) if args else node

    return fold(slopes, visit), [Switch(*key) for key in switches]


def watch_switches(switches: Sequence[Switch], margins: Sequence[Expr]) -> dict[str, Expr]:
    """At every stage: each switch's margin, and whether any stage of this step has been on the other side."""
    astray = reduce(Expr.__or__, [_differs(j, switch, margins[j]) for j, switch in enumerate(switches)])
    return {f"margin{j}": margin for j, margin in enumerate(margins)} | {"strayed": where(astray, 1, symbol("strayed"))}


def judge_switches(switches: Sequence[Switch], event_margins: Sequence[Expr] | None) -> Verdict:
    """`event_margins` are the lowered margins if the system has events, which call for more care than a kink."""
    if event_margins is None:
        slack = maximum(_SLACK * TOLERANCE * STEP, _CLOCK_ROUNDING * CLOCK)  # how far past a crossing a step may end
    else:
        on_time = TRIAL_TIME in symbols(*event_margins)
        slack = maximum(TOLERANCE * STEP, _CLOCK_ROUNDING * CLOCK) if on_time else TOLERANCE * STEP
        slack *= 1 + _LEEWAY
    crossings, overshoots, distances = [], [], []
    updates: dict[str, Expr] = {}
    for j, switch in enumerate(switches):
        start, end = symbol(f"start_margin{j}"), symbol(f"margin{j}")
        crossed = _differs(j, switch, end)
        to_go = H * end / (start - end)  # by the secant; negative once past
        crossings.append(crossed)
        overshoots.append(where(crossed & (H > 0), -to_go, 0))
        distances.append(where((to_go >= 0) & (to_go < NEVER), to_go, NEVER))
        updates |= {f"mode{j}": where(switch.is_on(end), 1, 0), f"start_margin{j}": end}
    flipped, overshoot = reduce(Expr.__or__, crossings), maximum(*overshoots)
    is_ordinary = minimum(_ORDINARY * slack, _ORDINARY_SHARE * STEP) < H
    grazed = (symbol("strayed") > 0) & ~flipped  # across and back within one step
    for j, rate in _rates(event_margins or ()).items():
        updates[f"start_rate{j}"] = rate
        grazed |= _may_have_touched(j, rate) & ~crossings[j]
    grazed &= is_ordinary
    too_far = overshoot > slack
    # Aim a little short: from there the secant converges much faster than from the start of the step.
    retry = H - overshoot - minimum(_SHORT_OF * (H - overshoot), overshoot) + 0.5 * slack
    approach = where(~flipped & (symbol("cap") <= H), minimum(*distances) + 0.5 * slack, NEVER)
    chatter = symbol("chatter")
    updates["chatter"] = where(is_ordinary, 0, chatter + where(flipped, 1, 0))
    search = {"cap": where(too_far, retry, where(grazed, 0.5 * H, approach))}
    if event_margins is not None:
        # A margin may move by less than its last bit within the slack, and the search would then go round for ever.
        stuck = too_far & (retry < 2 * slack)
        search["leeway"] = where(stuck, 2 * _LEEWAY + 1, where(flipped & ~too_far, 0, _LEEWAY))
    longest = where(too_far & (symbol("cap") >= NEVER), maximum(retry, 0.5 * STEP), NEVER)
    return Verdict(~too_far & ~grazed, flipped, updates, search, longest, chatter > _MOST_CHATTER)


def any_flipped(switches: Sequence[Switch], chosen: Sequence[int]) -> Expr | None:
    flips = [_differs(j, switches[j], symbol(f"margin{j}")) for j in chosen]
    return reduce(Expr.__or__, flips) if flips else None


def _rates(margins: Sequence[Expr]) -> dict[int, Expr]:
    """How fast each margin changes at the end of the step."""
    speeds = {name: symbol(f"k{name[1:]}") for name in symbols(*margins) if re.fullmatch(r"y\d+", name)}
    speeds[TRIAL_TIME] = ONE
    found = gradients(margins, speeds)
    return {j: total(slope * speeds[name] for name, slope in each.items()) for j, each in enumerate(found) if each}


def _may_have_touched(index: int, rate: Expr) -> Expr:
    """Whether the margin turned within the step, so near zero that the tangents at both ends reach across."""
    start, end = symbol(f"start_margin{index}"), symbol(f"margin{index}")
    return (start * (start + H * symbol(f"start_rate{index}")) < 0) & (end * (end - H * rate) < 0)


def _differs(index: int, switch: Switch, margin: Expr) -> Expr:
    return call("!=", where(switch.is_on(margin), 1, 0), symbol(f"mode{index}"))
