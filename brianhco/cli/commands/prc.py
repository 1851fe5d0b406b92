from typing import Annotated

from typer import Option

from brianhco.cli.options import Amplitude, ModelFlags, RunFlags, Width, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    amplitude: Amplitude,
    width: Width,
    points: Annotated[int, Option(metavar="N", help="The number of evenly spaced phases.")] = 100,
) -> None:
    """Measure how far a pulse shifts a periodic cell's rhythm at each phase: its phase response curve."""
    from brianhco.protocols.cell.phase_response import PhaseResponse

    flags.run(PhaseResponse(model.load(), amplitude, width, points=points))
