"""Discontinuities such as `int(V > theta)`, integrated without loss of order.

Each switch is held fixed during a step, so the step sees smooth equations. A step that carries the switch's condition
across is tried again, shorter, until it ends just past the crossing; there the switch flips and the slopes are renewed.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce

from brianhco.engine.methods.stepping import CLOCK, NEVER, STEP, TOLERANCE, H, maximum, minimum
from brianhco.model.expressions.expression import Expr, call, fold, symbol, symbols, walk, where

_MOST_CHATTER = 200  # flips with no step of ordinary length among them
_SLACK = 10  # tolerances of a step: a switch that flips this late costs about as much as the step's own error
_CLOCK_ROUNDING = 2e-15  # of the time: a few of its last bits
_ORDINARY = 1000  # slacks: a longer step is not one that closes in on a crossing
_SHORT_OF = 0.1  # of the way to a crossing, where the second try ends at the earliest
_INEQUALITIES = ("<", "<=", ">", ">=")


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
    cap: Expr  # the longest next attempt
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
        if node.op in (*_INEQUALITIES, "sign"):
            used = symbols(node)
            on_state = any(name in states for name in used)
            if node.op == "sign" and (on_state or time in used):
                return mode(args[0], False) - mode(-args[0], False)
            if node.op != "sign" and (node in counted if on_state else time in used):
                return mode(args[0] - args[1] if ">" in node.op else args[1] - args[0], "=" in node.op) > 0.5
        if node.op == "int" and args[0].op == ">" and args[0].args[0] in switches.values():
            return args[0].args[0]
        return call(node.op, *args) if args else node

    return fold(slopes, visit), [Switch(*key) for key in switches]


def watch_switches(switches: Sequence[Switch], margins: Sequence[Expr]) -> dict[str, Expr]:
    """At every stage: each switch's margin, and whether any stage of this step has been on the other side."""
    astray = reduce(Expr.__or__, [_differs(j, switch, margins[j]) for j, switch in enumerate(switches)])
    return {f"margin{j}": margin for j, margin in enumerate(margins)} | {"strayed": where(astray, 1, symbol("strayed"))}


def judge_switches(switches: Sequence[Switch]) -> Verdict:
    slack = maximum(_SLACK * TOLERANCE * STEP, _CLOCK_ROUNDING * CLOCK)  # how far past a crossing a step may end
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
    grazed = (symbol("strayed") > 0) & ~flipped & (_ORDINARY * slack < H)  # across and back within one step
    too_far = overshoot > slack
    # Aim a little short: from there the secant converges much faster than from the start of the step.
    retry = H - overshoot - minimum(_SHORT_OF * (H - overshoot), overshoot) + 0.5 * slack
    approach = where(~flipped & (symbol("cap") <= H), minimum(*distances) + 0.5 * slack, NEVER)
    chatter = symbol("chatter")
    updates["chatter"] = where(_ORDINARY * slack < H, 0, chatter + where(flipped, 1, 0))
    cap = where(too_far, retry, where(grazed, 0.5 * H, approach))
    return Verdict(~too_far & ~grazed, flipped, updates, cap, chatter > _MOST_CHATTER)


def _differs(index: int, switch: Switch, margin: Expr) -> Expr:
    return call("!=", where(switch.is_on(margin), 1, 0), symbol(f"mode{index}"))
