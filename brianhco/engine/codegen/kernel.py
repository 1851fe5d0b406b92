"""A system and a method as blocks of abstract code. One pass through them is one attempted step of every element."""

import hashlib
import threading
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

from brianhco.engine.codegen import monitors
from brianhco.engine.codegen.blocks import Block
from brianhco.engine.codegen.equations import Equations, kernel_equations
from brianhco.engine.codegen.families import Entry, Families
from brianhco.engine.codegen.sharing import Sharing
from brianhco.engine.methods import edges, events, switches
from brianhco.engine.methods.fixed_step import FIXED_STEP_METHODS, fixed_attempt, steep_limits
from brianhco.engine.methods.rosenbrock import rosenbrock_attempt
from brianhco.engine.methods.stepping import (
    CLOCK,
    NEVER,
    SLOPES,
    STEP,
    TRIAL_TIME,
    UNTIL,
    Attempt,
    H,
    all_finite,
    explicit_attempt,
    minimum,
    variables,
)
from brianhco.engine.methods.tableaus import EXPLICIT_PAIRS
from brianhco.model.expressions.expression import ONE, ZERO, Expr, call, symbol, symbols, where
from brianhco.model.system import System

STALL_WINDOW = 20_000  # attempts, within which an element must advance by `least_progress`
_ROUNDING = 2e-16  # a step below this share of the time does not move the clock
_SHORTEST_STEP = 1e-20  # seconds; the same near time zero
_SHORTEST_BEFORE_RESET = 1e-290  # seconds: a voltage may blow up on the way to its reset while the clock stands still
EVENTS, JUDGE, RECORD, COMMIT = "events", "judge", "record", "commit"
DIVERGED, STALLED, CHATTERING, OVERFLOWED = 1, 2, 3, 4  # values of the field `failed`, and indices into STATUSES

_GOING, _READY, _KEPT = (symbol(name) > 0 for name in ("going", "ready", "kept"))
# An element that is not ready takes a step of length zero, which renews its slopes and switches, and fires events.
_STEPPING, _RENEWING = _GOING & _READY, _GOING & ~_READY


@dataclass(frozen=True)
class Kernel:
    """An element's variables are rows. An attempt runs the blocks of `attempt`; then, if it has set the row `noticed`,
    those of `record`, after which the `columns` are recorded; and then those of `commit`.

    No name of the user's appears in the code, so models that differ only in names or values share a program.
    """

    blocks: Mapping[str, Block]
    attempt: tuple[str, ...]
    record: tuple[str, ...]
    commit: tuple[str, ...]
    columns: tuple[str, ...]
    states: int
    voltages: tuple[int, ...]  # each cell's, among the states
    fields: tuple[str, ...]  # the rows that outlast an attempt: an element's whole state
    table: tuple[str, ...]  # the columns that are read at the field `row` before each attempt
    # The rows of like cells
    sizes: Mapping[str, int]  # how many entries each family's row has
    entries: Mapping[str, Entry]  # where a cell's own row is kept
    copies: Sequence[tuple[str, Entry]]  # where else a constant is
    constants: Mapping[str, Expr] = field(repr=False)  # coefficients that the code reads, as formulas in the parameters

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()


_MOST_KEPT = 64  # kernels; a long session with many models must not hold them all
_KERNELS: dict[Hashable, Kernel] = {}
_LOCK = threading.Lock()


def kernel_for(system: System, method: str, played: tuple[str, ...] = ()) -> Kernel:
    """`played` names the parameters that follow a table."""
    key = (tuple(system.slopes.items()), system.voltages, tuple(system.noise.items()), system.events, method, played)
    with _LOCK:
        if key not in _KERNELS:
            if len(_KERNELS) >= _MOST_KEPT:
                _KERNELS.clear()
            _KERNELS[key] = _make_kernel(system, kernel_equations(system, played), method)
        return _KERNELS[key]


def _make_kernel(system: System, model: Equations, method: str) -> Kernel:
    blocks, order, columns = _assignments(model, method)
    if TRIAL_TIME not in symbols(*blocks[SLOPES].values()):  # time is passed to the model only if it asks
        blocks = {name: {row: block[row] for row in block if row != TRIAL_TIME} for name, block in blocks.items()}
    reads = {name: symbols(*block.values()) for name, block in blocks.items()}
    reads[RECORD] += columns
    table = edges.columns(len(model.played)) if model.played else ()
    fields, written = dict.fromkeys(blocks[COMMIT]), set(table)
    for name in (*order, RECORD, COMMIT):
        fields |= dict.fromkeys(row for row in reads[name] if row not in written and row not in blocks[RECORD])
        written.update(blocks[name])

    families = Families(system, model.lowering.constants)
    sharing = Sharing(families, [*fields, *(row for block in blocks.values() for row in block)])
    parts = {name: sharing.split(name, block) for name, block in blocks.items()}
    attempt, record, commit = (tuple(p for n in names for p in parts[n]) for names in (order, [RECORD], [COMMIT]))
    split = {name: block for own in parts.values() for name, block in own.items()}
    return Kernel(
        blocks=sharing.with_spreads(split, [(*attempt, *record, *commit), (*attempt, *commit)]),
        attempt=attempt,
        record=record,
        commit=commit,
        columns=tuple(columns),
        voltages=tuple(model.voltages),
        states=len(model.slopes),
        fields=tuple(fields),
        table=table,
        sizes=sharing.sizes,
        entries=sharing.entries,
        copies=families.copies,
        constants=model.lowering.constants,
    )


def _assignments(model: Equations, method: str) -> tuple[dict[str, dict[str, Expr]], list[str], list[str]]:
    """The blocks, the order in which an attempt runs them, and the columns of a record."""
    count, is_adaptive = len(model.slopes), method not in FIXED_STEP_METHODS
    stop = minimum(UNTIL, edges.NEXT_EDGE) if model.played else UNTIL
    h = where(_STEPPING, minimum(STEP, stop - CLOCK, *_limits(model, method)), 0)
    end = where(call(">=", H, stop - CLOCK), stop, CLOCK + H)
    attempt = _attempt(model, method, h)
    blocks = _stages(attempt, model, h) | {SLOPES: {f"k{i}": slope for i, slope in enumerate(model.slopes)}}

    keep = _STEPPING & attempt.accurate
    control = dict(attempt.control)
    verdict = firing = None
    if model.switches:
        verdict = switches.judge_switches(model.switches, model.margins if model.triggers else None)
        blocks[SLOPES] |= switches.watch_switches(model.switches, model.margins)
    if verdict and is_adaptive:
        if model.triggers:
            control["step"] = where(attempt.accurate, minimum(control["step"], verdict.longest), control["step"])
        keep = keep & verdict.passable
    unsettled = switches.any_flipped(model.switches, model.shaping) if model.triggers else None
    if model.triggers:
        triggers = model.triggers_under(verdict.updates if verdict else {})
        firing = events.fire(triggers, model.voltages, count, _RENEWING & ~unsettled if unsettled else _RENEWING)
        blocks[EVENTS] = firing.block

    flags, remembered = monitors.detect(model.voltages, attempt, keep, end)
    if firing:
        flags, jolted = monitors.detect_jumps(model.voltages, firing, flags)
    blocks[JUDGE] = flags | {"kept": where(keep, 1, 0), "noticed": monitors.noticed(len(model.voltages), flags)}
    blocks[JUDGE] |= {f"next_{name}": where(_STEPPING, value, symbol(name)) for name, value in control.items()}

    moved = {f"x{i}": symbol(f"y{i}") for i in range(count)} | remembered | {"clock": end}
    renewed = {f"f{i}": symbol(f"k{i}") for i in range(count)} | (verdict.updates if verdict else {})
    stale = verdict.flipped if verdict else None  # the slopes just found do not hold for the next step
    if firing:
        stale = _any(_KEPT & stale if stale else None, unsettled, events.FIRED > 0)
    if model.played:
        moved["row"], at_jump = edges.passing(end)
        stale = _any(stale, _KEPT & at_jump)
    renewed["ready"] = where(stale, 0, 1) if stale else ONE
    commit = {name: where(_KEPT, value, symbol(name)) for name, value in moved.items()}
    commit |= {name: where(_KEPT | _RENEWING, value, symbol(name)) for name, value in renewed.items()}
    commit |= {name: symbol(f"next_{name}") for name in control}
    if verdict:
        locating = _STEPPING & attempt.accurate
        for name, value in verdict.search.items():
            commit[name] = where(locating, value, symbol(name)) if is_adaptive else symbol(name)
    if firing:
        jumped = {f"x{index}": value for index, value in firing.after.items()} | jolted
        commit |= {name: where(events.FIRED > 0, value, commit[name]) for name, value in jumped.items()}
        commit |= firing.updates
    blocks[COMMIT] = commit | _bookkeeping(commit, model, stale, verdict, firing)

    blocks[RECORD], columns = monitors.record(len(model.voltages), attempt.courses)
    return blocks, [*attempt.order, *([EVENTS] if firing else []), JUDGE], columns


def _limits(model: Equations, method: str) -> list[Expr]:
    """What may cut a step short, beside the next edge."""
    limits = [symbol("cap")] if model.switches else []
    limits += [where(symbol(f"f{index}") < 0, symbol(f"x{index}"), NEVER) for index in model.first_waits]
    return limits + steep_limits(method, model.reset_voltages)


def _attempt(model: Equations, method: str, h: Expr) -> Attempt:
    if method in EXPLICIT_PAIRS:
        return explicit_attempt(EXPLICIT_PAIRS[method], len(model.slopes), model.linear, h, bool(model.triggers))
    if method in FIXED_STEP_METHODS:
        return fixed_attempt(method, model.written_slopes, model.noise, h, model.lowering.lower)
    return rosenbrock_attempt(model.slopes, model.linear, h)


def _stages(attempt: Attempt, model: Equations, h: Expr) -> dict[str, dict[str, Expr]]:
    """The method's blocks. The first also starts the attempt, and the last proposes the new state."""
    blocks = {name: dict(block) for name, block in attempt.blocks.items()}
    first, last = blocks[attempt.order[0]], blocks[attempt.order[-2]]
    first |= {"h": h} | ({"strayed": ZERO} if model.switches else {})
    # Before the switches are set or after a jump the slopes may be undefined, and zero times those is not zero.
    if model.switches or model.triggers or not attempt.slopes_meet:
        size = h if last is first else H
        last |= {f"y{i}": where(size > 0, last[f"y{i}"], symbol(f"x{i}")) for i in range(len(model.slopes))}
    return blocks


def _any(*conditions: Expr | None) -> Expr:
    return reduce(Expr.__or__, [condition for condition in conditions if condition])


def _bookkeeping(
    new: Mapping[str, Expr],
    model: Equations,
    stale: Expr | None,
    verdict: switches.Verdict | None,
    firing: events.Firing | None,
) -> dict[str, Expr]:
    """Count the attempt, and stop an element that has finished or can make no headway."""
    attempts = symbol("attempts") + symbol("going")
    review = attempts >= symbol("review_at")
    crawling = review & (new["clock"] - symbol("reviewed_clock") < symbol("least_progress"))
    undefined = _RENEWING & ~all_finite(variables("k", len(model.slopes)))
    vanished = new["step"] < (_SHORTEST_BEFORE_RESET if firing else _ROUNDING * CLOCK + _SHORTEST_STEP)
    faults: Sequence[tuple[Expr, int]] = [
        (_any(crawling, verdict.sliding if verdict else None), STALLED),
        *([(firing.chattering, CHATTERING)] if firing else []),
        *((new[f"x{index}"] > length + 0.5, OVERFLOWED) for index, length in model.queue_lengths.items()),
        ((undefined & ~stale if stale else undefined) | vanished, DIVERGED),
    ]
    failed = symbol("failed")
    for fault, code in faults:
        failed = where(_GOING & fault, code, failed)
    return {
        "attempts": attempts,
        "review_at": where(review, attempts + STALL_WINDOW, symbol("review_at")),
        "reviewed_clock": where(review, new["clock"], symbol("reviewed_clock")),
        "failed": failed,
        "going": where(_GOING & (failed < 1) & (new["clock"] < UNTIL) & (new["quota"] > 0), 1, 0),
    }
