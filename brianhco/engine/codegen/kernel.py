"""A system and a method as blocks of abstract code. One pass through them is one attempted step of every element."""

import hashlib
import threading
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

from brianhco.engine.codegen import monitors
from brianhco.engine.codegen.blocks import Block, make_block
from brianhco.engine.codegen.lowering import Lowering
from brianhco.engine.methods import switches
from brianhco.engine.methods.fixed_step import fixed_attempt
from brianhco.engine.methods.stepping import CLOCK, STEP, UNTIL, H, adaptive_attempt, all_finite, minimum, variables
from brianhco.engine.methods.tableaus import ADAPTIVE_METHODS
from brianhco.model.expressions.expression import ONE, ZERO, Expr, substitute, symbol, where
from brianhco.model.model_file import TIME
from brianhco.model.system import System

STALL_WINDOW = 20_000  # attempts, within which an element must advance by `least_progress`
_ROUNDING = 2e-16  # a step below this share of the time does not move the clock
_SHORTEST_STEP = 1e-20  # seconds; the same near time zero
SLOPES, JUDGE, COMMIT = "slopes", "judge", "commit"


@dataclass(frozen=True)
class Kernel:
    """An attempt runs each stage followed by `slopes`, then `judge`, then the monitors that it flags, then `commit`.

    No name of the user's appears in the code, so models that differ only in names or values share a program.
    """

    stages: tuple[str, ...]
    blocks: Mapping[str, Block]
    monitors: Mapping[str, Block]
    constants: Mapping[str, Expr]  # coefficients that the code reads, as formulas in the parameters
    table: tuple[str, ...] = ()  # the columns that are read at the field `row` before each attempt

    @property
    def attempt(self) -> list[str]:
        """The blocks that run before the monitors, in order."""
        return [name for stage in self.stages for name in (stage, SLOPES)] + [JUDGE]

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """The variables that outlast an attempt: an element's whole state, the changing ones first."""
        written = set(self.table)
        carried: dict[str, None] = {}
        for block in [*(self.blocks[name] for name in self.attempt), *self.monitors.values(), self.blocks[COMMIT]]:
            carried |= dict.fromkeys(name for name in block.reads if name not in written)
            written.update(block.writes)
        return (*self.changing, *(name for name in carried if name not in self.changing))

    @property
    def changing(self) -> tuple[str, ...]:
        return self.blocks[COMMIT].writes

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.blocks, self.monitors)).encode()).hexdigest()


_MOST_KEPT = 64  # kernels; a long session with many models must not hold them all
_KERNELS: dict[Hashable, Kernel] = {}
_LOCK = threading.Lock()


def kernel_for(system: System, method: str) -> Kernel:
    key = (tuple(system.slopes.items()), system.voltages, tuple(system.noise.items()), method)
    with _LOCK:
        if key not in _KERNELS:
            if len(_KERNELS) >= _MOST_KEPT:
                _KERNELS.clear()
            _KERNELS[key] = _make_kernel(system, method)
        return _KERNELS[key]


def _make_kernel(system: System, method: str) -> Kernel:
    count = len(system.slopes)
    trial = dict(zip(system.states, variables("y", count))) | {TIME: symbol("trial_time")}
    slopes, found = switches.hold_switches(
        substitute(list(system.slopes.values()), trial), {f"y{i}" for i in range(count)}, "trial_time"
    )
    lowering = Lowering(system.parameters)
    lowered = lowering.lower([*slopes, *(switch.margin for switch in found)])
    equations = {f"k{i}": slope for i, slope in enumerate(lowered[:count])}

    # An element that is not `ready` takes a step of length zero, which computes its slopes and sets its switches.
    going, ready = symbol("going") > 0, symbol("ready") > 0
    h = where(going & ready, minimum(STEP, UNTIL - CLOCK, *([symbol("cap")] if found else [])), 0)
    if method in ADAPTIVE_METHODS:
        attempt = adaptive_attempt(ADAPTIVE_METHODS[method], count, h)
    else:
        noise = {
            system.states.index(name): (substitute([factor], trial)[0], source)
            for name, (factor, source) in system.noise.items()
        }
        attempt = fixed_attempt(method, slopes, noise, h, lowering.lower)
    stages = {f"stage{number}": stage for number, stage in enumerate(attempt.stages, 1)}
    stages["stage1"] |= {"h": h} | ({"strayed": ZERO} if found else {})

    if found:  # under the first guess of the switches the slopes may be undefined, and zero times those is not zero
        last = stages[f"stage{len(stages)}"]
        size = H if len(stages) > 1 else h
        last |= {f"y{i}": where(size > 0, last[f"y{i}"], symbol(f"x{i}")) for i in range(count)}

    stepping, renewing = going & ready, going & ~ready
    keep = stepping & attempt.accurate
    verdict = switches.judge_switches(found) if found else None
    if verdict:
        equations |= switches.watch_switches(found, lowered[count:])
        keep = keep & verdict.passable if method in ADAPTIVE_METHODS else keep
    end = where(H >= UNTIL - CLOCK, UNTIL, CLOCK + H)
    voltages = [system.states.index(name) for name in system.voltages]
    flags, noticed = monitors.detect(voltages, keep, end)
    judge = flags | {"kept": where(keep, 1, 0)}
    judge |= {f"next_{name}": where(stepping, value, symbol(name)) for name, value in attempt.control.items()}

    kept = symbol("kept") > 0
    moved = {f"x{i}": symbol(f"y{i}") for i in range(count)} | noticed | {"clock": end}
    renewed = {f"f{i}": symbol(f"k{i}") for i in range(count)} | (verdict.updates if verdict else {})
    renewed["ready"] = where(verdict.flipped, 0, 1) if verdict else ONE
    commit = {name: where(kept, value, symbol(name)) for name, value in moved.items()}
    commit |= {name: where(kept | renewing, value, symbol(name)) for name, value in renewed.items()}
    commit |= {name: symbol(f"next_{name}") for name in attempt.control}
    if verdict:
        locating = stepping & attempt.accurate
        commit["cap"] = where(locating, verdict.cap, symbol("cap")) if method in ADAPTIVE_METHODS else symbol("cap")
    undefined = renewing & ~all_finite(variables("k", count))
    commit |= _bookkeeping(
        commit, undefined & ~verdict.flipped if verdict else undefined, verdict.sliding if verdict else None
    )

    # Time is passed to the model only if it asks.
    model = make_block(equations)
    reads_time = "trial_time" in model.reads
    blocks = {
        name: make_block({key: value for key, value in stage.items() if reads_time or key != "trial_time"})
        for name, stage in stages.items()
    }
    blocks |= {SLOPES: model, JUDGE: make_block(judge), COMMIT: make_block(commit)}
    recorders = {
        name: make_block({f"column{index}": column for index, column in enumerate(columns)})
        for name, columns in monitors.records(voltages, attempt.middles).items()
    }
    return Kernel(tuple(stages), blocks, recorders, lowering.constants)


def _bookkeeping(new: Mapping[str, Expr], undefined: Expr, stuck: Expr | None) -> dict[str, Expr]:
    """Count the attempt, and stop an element that has finished or can make no headway."""
    going = symbol("going") > 0
    attempts = symbol("attempts") + symbol("going")
    review = attempts >= symbol("review_at")
    crawling = review & (new["clock"] - symbol("reviewed_clock") < symbol("least_progress"))
    crawling = crawling | stuck if stuck else crawling
    vanished = new["step"] < _ROUNDING * CLOCK + _SHORTEST_STEP
    failed = where(going & (undefined | vanished), 1, where(going & crawling, 2, symbol("failed")))
    return {
        "attempts": attempts,
        "review_at": where(review, attempts + STALL_WINDOW, symbol("review_at")),
        "reviewed_clock": where(review, new["clock"], symbol("reviewed_clock")),
        "failed": failed,
        "going": where(going & (failed < 1) & (new["clock"] < UNTIL) & (new["quota"] > 0), 1, 0),
    }
