from typing import Annotated

from typer import Option

from brianhco.cli.options import Amplitude, ModelFlags, RunFlags, Vary, Width, ranges, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    amplitude: Amplitude,
    width: Width,
    phase: Annotated[str, Option(metavar="P", help="For a firing cell: the share of a period after a spike.")] = "0.5",
    vary: Vary = None,
) -> None:
    """Give a settled cell one current pulse and measure its burst or pause."""
    from brianhco.protocols.cell.pulse_response import PulseResponse

    flags.run(PulseResponse(model.load(), amplitude, width, phase=phase, vary=ranges(vary)))
