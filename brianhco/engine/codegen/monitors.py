"""What an element notices during a step, and what it records then: both ends of the step and its middle."""

from collections.abc import Sequence

from brianhco.engine.methods.stepping import CLOCK, H, maximum, minimum
from brianhco.engine.run import MAXIMUM, MINIMUM, ONSET, PEAK
from brianhco.model.expressions.expression import Expr, call, symbol, total, where

_EARLY = 1e-9  # of the spacing: a sample due at the very end of a run is taken despite rounding
STATES = "states"  # the monitor of all variables; the others are named by `voltage_monitor`
HEADER = 4  # columns before the variables': start time, step, and two that depend on the monitor


def voltage_monitor(cell: int) -> str:
    return f"voltage{cell}"


def detect(voltages: Sequence[int], kept: Expr, end: Expr) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Each monitor's flags for a step that ends at time `end`, and the updates to make once it is recorded."""
    flags: dict[str, Expr] = {}
    updates: dict[str, Expr] = {}
    for cell, index in enumerate(voltages):
        found, remembered = _detect_voltage(cell, index, end)
        flags[f"flags_{voltage_monitor(cell)}"] = where(kept, found, 0)
        updates |= remembered
    samples = call("floor", (end - symbol("sample_start")) * symbol("sample_rate") + (1 + _EARLY))
    samples = maximum(samples, symbol("samples"))
    wanted = (samples > symbol("samples")) | (total(flags.values()) * symbol("keep_states") > 0)
    flags |= {f"flags_{STATES}": where(kept & wanted, 1, 0), "samples_due": samples}
    return flags, updates | {"samples": symbol("samples_due")}


def _detect_voltage(cell: int, index: int, end: Expr) -> tuple[Expr, dict[str, Expr]]:
    v0, f0, v1, f1 = (symbol(f"{letter}{index}") for letter in "xfyk")
    names = ("threshold", "rearm", "onset", "top", "low_time", "last_slope", "last_turn", "least_turn", "quiet", "wait")
    threshold, rearm, onset, top, low_time, last_slope, last_turn, least_turn, quiet, wait = (
        symbol(f"{name}{cell}") for name in names
    )
    # The slope before this step counts too: it can change sign at a stimulus edge.
    is_maximum = (maximum(f0, last_slope) > 0) & (f1 <= 0)
    is_minimum = (minimum(f0, last_slope) < 0) & (f1 >= 0)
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
        counted = kinds | {PEAK: is_peak & (top <= threshold) & (maximum(v0, v1) > threshold)}
        hits = [where(call("==", symbol("counted"), kind) & found, 1, 0) for kind, found in counted.items()]
        updates["quota"] = symbol("quota") - total(hits)
    return total(where(found, kind, 0) for kind, found in kinds.items()), updates


def records(voltages: Sequence[int], middles: Sequence[tuple[Expr, Expr]]) -> dict[str, list[Expr]]:
    """The columns of each monitor."""

    def course(index: int) -> list[Expr]:
        v0, f0, v1, f1 = (symbol(f"{letter}{index}") for letter in "xfyk")
        return [v0, f0, *middles[index], v1, f1]

    columns = {
        voltage_monitor(cell): [
            CLOCK,
            H,
            symbol(f"flags_{voltage_monitor(cell)}"),
            symbol(f"low_time{cell}"),
            *course(index),
        ]
        for cell, index in enumerate(voltages)
    }
    everything = [column for index in range(len(middles)) for column in course(index)]
    return columns | {STATES: [CLOCK, H, symbol("samples"), symbol("samples_due"), *everything]}
