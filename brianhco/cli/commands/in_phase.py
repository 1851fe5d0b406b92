from typing import Annotated, Any

from typer import Option

from brianhco.cli.options import ModelFlags, RunFlags, Vary, ranges, with_flags
from brianhco.cli.wiring import WiringFlags
from brianhco.errors import InputError


@with_flags
def command(
    model: ModelFlags,
    wiring: WiringFlags,
    flags: RunFlags,
    vary: Vary = None,
    cycles: Annotated[int | None, Option(metavar="K", help="Of each run. Default: 30, or 40 with --vary.")] = None,
    phases: Annotated[int | None, Option(metavar="N", help="Phases along the cycle. Default: 40.")] = None,
    offsets: Annotated[int | None, Option(metavar="N", help="Offsets on each side. Default: 20.")] = None,
    largest_offset: Annotated[str | None, Option(metavar="X", help="In cycles. Default: 0.05.")] = None,
    offset: Annotated[str | None, Option(metavar="V", help="With --vary: cell 2's start. Default: 0.01mV.")] = None,
    phase: Annotated[str | None, Option(metavar="P", help="With --vary: when that is applied. Default: 0.1.")] = None,
) -> None:
    """Find the offsets from which a pair returns to in-phase bursting, or with --vary where in-phase is stable."""
    from brianhco.protocols.circuits.in_phase import InPhaseBasin, InPhaseStability

    varied = ranges(vary)
    of_basin = {"phases": phases, "offsets": offsets, "largest_offset": largest_offset}
    of_stability = {"offset": offset, "phase": phase}
    own, foreign = (of_stability, of_basin) if varied else (of_basin, of_stability)
    for name in (name for name, value in foreign.items() if value is not None):
        raise InputError(f"--{name.replace('_', '-')} is for a run {'without' if varied else 'with'} --vary.")
    given: dict[str, Any] = {name: value for name, value in {**own, "cycles": cycles}.items() if value is not None}
    pair = wiring.load(model, varied)
    flags.run(InPhaseStability(pair, varied, **given) if varied else InPhaseBasin(pair, **given))
