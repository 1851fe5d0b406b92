from typing import Annotated

from typer import Option

from brianhco.cli.options import Duration, ModelFlags, RunFlags, assignments, with_flags
from brianhco.errors import InputError, suggest


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    slow: Annotated[str | None, Option(metavar="NAME", help="The slow variable. Default: the slowest.")] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LO:HI", help="The slow variable's range, or that of a parameter that shifts its nullcline."
        ),
    ] = None,
    third: Annotated[str | None, Option(metavar="NAME", help="Draw in three dimensions, with this variable.")] = None,
    duration: Duration = None,
    transient: Annotated[str | None, Option(metavar="T", help="Draw only what follows this time.")] = None,
    steps: Annotated[int, Option(metavar="N", help="The most steps each way along a branch of orbits.")] = 400,
) -> None:
    """Dissect a burster: its quiescent and spiking manifolds and slow nullclines, under a trajectory."""
    from brianhco.model.cell import Cell
    from brianhco.protocols.bifurcations.slow_fast import SlowFast

    cell, ranges = model.load(), assignments(vary, "--vary") or None
    if third is not None and isinstance(cell, Cell):
        others = [name for name in cell.initial if name not in (cell.spikes.variable, slow)]
        if third not in others:
            raise InputError(f'"{third}" cannot be the third variable{suggest(third, others)}')
    flags.run(SlowFast(cell, slow, vary=ranges, duration=duration, transient=transient, steps=steps), third=third)
