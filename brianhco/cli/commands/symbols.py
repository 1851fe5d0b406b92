from typing import Annotated

from typer import Option

from brianhco.cli.options import Duration, ModelFlags, RunFlags, Transient, Vary, cell_id, ranges, with_flags

WhichCell = Annotated[str, Option(metavar="CELL", help="The cell of a circuit whose voltage is read.")]


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    vary: Vary = None,
    duration: Duration = None,
    transient: Transient = None,
    levels: Annotated[
        str | None, Option(metavar="V,V,...", help="Voltages that sort extrema into letters. Default: the onset level.")
    ] = None,
    cell: WhichCell = "1",
) -> None:
    """Sweep a grid, reducing each run to a repeating word of symbols or else to its complexity."""
    from brianhco.protocols.chaos.symbolic_sweep import SymbolicSweep

    chosen = None if levels is None else levels.split(",")
    flags.run(
        SymbolicSweep(model.load(), ranges(vary), duration, transient=transient, levels=chosen, cell=cell_id(cell))
    )
