"""What an element notices during a step, and what it records then: both ends of the step and its middle."""

from collections.abc import Mapping, Sequence

from brianhco.engine.methods.events import Firing
from brianhco.engine.methods.stepping import CLOCK, NEVER, Attempt, Course, H, maximum, minimum
from brianhco.engine.run import MAXIMUM, MINIMUM, ONSET, PEAK
from brianhco.model.expressions.expression import Expr, call, symbol, total, where

_EARLY = 1e-9  # of the spacing: a sample due at the very end of a run is taken despite rounding
# Each cell has these rows, with its number after the name.
CELL_ROWS = (
    *("threshold", "rearm", "onset", "top", "low_time", "last_slope", "last_turn", "least_turn", "quiet", "wait"),
    *("flags", "spiked"),
)
# A step's record has these columns, then those of each cell, then the `Course` of each state. `records.h` reads it too.
STEP_COLUMNS = ("clock", "h", "samples", "samples_due", "sample_start", "sample_rate")
CELL_COLUMNS = ("flags", "low_time", "threshold", "onset")


def detect(voltages: Sequence[int], attempt: Attempt, kept: Expr, end: Expr) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Each cell's flags for a step that ends at time `end`, and the updates to make once it is recorded."""
    flags: dict[str, Expr] = {}
    updates: dict[str, Expr] = {}
    for cell, index in enumerate(voltages):
        found, remembered = _detect_voltage(cell, attempt.courses[index], attempt.slopes_meet, end)
        flags[f"flags{cell}"] = where(kept, found, 0)
        updates |= remembered
    samples = call("floor", (end - symbol("sample_start")) * symbol("sample_rate") + (1 + _EARLY))
    samples = maximum(samples, symbol("samples"))
    flags["samples_due"] = where(kept, samples, symbol("samples"))
    return flags, updates | {"samples": symbol("samples_due")}


def _detect_voltage(cell: int, course: Course, slopes_meet: bool, end: Expr) -> tuple[Expr, dict[str, Expr]]:
    v0, f0, _, _, v1, f1 = course
    threshold, rearm, onset, top, low_time, last_slope, last_turn, least_turn, quiet, wait, *_ = (
        symbol(f"{name}{cell}") for name in CELL_ROWS
    )
    # The slope before this step counts too: it can change sign at a stimulus edge.
    # Where the two differ by the method's error, it alone counts, or a turn between them would be found twice.
    is_maximum = ((maximum(f0, last_slope) if slopes_meet else last_slope) > 0) & (f1 <= 0)
    is_minimum = ((minimum(f0, last_slope) if slopes_meet else last_slope) < 0) & (f1 >= 0)
    # `top` is the threshold, or the highest point since the voltage was last below it: lower humps are not recorded.
    is_peak = is_maximum & (maximum(v0 + H * maximum(f0, 0), v1 - H * f1) > top)
    is_onset = (v0 < onset) & (v1 >= onset)
    # At rest the solution jitters at the level of the tolerance, and those turns are not worth recording.
    turns = (call("abs", v1 - last_turn) > least_turn) & (end >= wait)
    kinds = {PEAK: is_peak, ONSET: is_onset, MAXIMUM: is_maximum & turns, MINIMUM: is_minimum & turns}
    updates = {
        f"top{cell}": where(v1 < rearm, threshold, where(is_peak, maximum(top, v0, v1), top)),
        f"low_time{cell}": where(v1 < rearm, end, low_time),
        f"last_slope{cell}": f1,
        f"last_turn{cell}": where((is_maximum | is_minimum) & turns, v1, last_turn),
        f"wait{cell}": where(is_peak, maximum(wait, end + quiet), wait),
    }
    if cell == 0:
        updates["quota"] = _quota(kinds | {PEAK: is_peak & (top <= threshold) & (maximum(v0, v1) > threshold)})
    return total(where(found, kind, 0) for kind, found in kinds.items()), updates


def detect_jumps(
    voltages: Sequence[int], firing: Firing, flags: Mapping[str, Expr]
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The flags of `detect` with those of events added, and the updates to make if any fired.

    A jump is recorded as a step of length zero, with the state before it. The turn that follows it is found at the
    start of the next step, for the jump counts as the slope before that.
    """
    flags = dict(flags)
    updates: dict[str, Expr] = {}
    for cell, index in enumerate(voltages):
        if index in firing.after:
            found, remembered = _detect_jump(cell, symbol(f"x{index}"), firing.after[index], firing.spiked[cell])
            flags[f"flags{cell}"] += found
            updates |= remembered
    return flags, updates


def _detect_jump(cell: int, before: Expr, after: Expr, spiked: Expr) -> tuple[Expr, dict[str, Expr]]:
    names = ("threshold", "onset", "top", "low_time", "last_slope", "last_turn", "quiet", "wait")
    threshold, onset, top, low_time, last_slope, last_turn, quiet, wait = (symbol(f"{name}{cell}") for name in names)
    is_spike = spiked > 0
    is_maximum = is_spike | ((after < before) & (last_slope > 0))
    is_minimum = (after > before) & (last_slope < 0)
    is_peak = is_spike | (is_maximum & (before > top))
    kinds = {
        PEAK: is_peak,
        ONSET: (before < onset) & (after >= onset),
        MAXIMUM: is_maximum & (wait <= CLOCK),
        MINIMUM: is_minimum & (wait <= CLOCK),
    }
    updates = {
        f"top{cell}": where(is_spike, threshold, where(is_peak, before, top)),
        f"low_time{cell}": where(is_spike, CLOCK, low_time),
        f"last_slope{cell}": where(is_spike, -1, where(call("!=", after, before), after - before, last_slope)),
        f"last_turn{cell}": where(kinds[MAXIMUM] | kinds[MINIMUM], NEVER, last_turn),  # the next turn counts
        f"wait{cell}": where(is_peak, maximum(wait, CLOCK + quiet), wait),
    }
    if cell == 0:
        updates["quota"] = _quota(kinds | {PEAK: is_peak & (top <= threshold)})
    return total(where(found, kind, 0) for kind, found in kinds.items()), updates


def _quota(counted: Mapping[int, Expr]) -> Expr:
    hits = [where(call("==", symbol("counted"), kind) & found, 1, 0) for kind, found in counted.items()]
    return symbol("quota") - total(hits)


def noticed(cells: int, flags: Mapping[str, Expr]) -> Expr:
    """Positive if the step is to be recorded."""
    return total(flags[f"flags{cell}"] for cell in range(cells)) + (flags["samples_due"] - symbol("samples"))


def record(cells: int, courses: Sequence[Course]) -> tuple[dict[str, Expr], list[str]]:
    """The block that finds what no row holds yet, and the rows that are the record's columns."""
    block, columns = {}, [*STEP_COLUMNS, *(f"{name}{cell}" for cell in range(cells) for name in CELL_COLUMNS)]
    for index, course in enumerate(courses):
        for column, value in enumerate(course):
            columns.append(value.value if value.op == "symbol" else f"course{column}_{index}")
            if value.op != "symbol":
                block[columns[-1]] = value
    return block, columns
