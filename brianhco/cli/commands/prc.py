from typing import Annotated

from typer import Option

from brianhco.cli.options import Amplitude, ModelFlags, RunFlags, Width, cell_id, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    amplitude: Amplitude,
    width: Width,
    points: Annotated[int, Option(metavar="N", help="The number of evenly spaced phases.")] = 100,
    cell: Annotated[
        str | None,
        Option("--cell", metavar="CELL", help="The cell of a circuit that gets the pulses. Default: the first."),
    ] = None,
) -> None:
    """Measure how far a pulse shifts the rhythm of a cell or circuit at each phase: its phase response curve."""
    from brianhco.protocols.cell.phase_response import PhaseResponse

    flags.run(
        PhaseResponse(model.load(), amplitude, width, points=points, into=None if cell is None else cell_id(cell))
    )
