from typing import Annotated

from typer import Option

from brianhco.cli.options import ModelFlags, RunFlags, assignments, with_flags
from brianhco.errors import InputError


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=LO:HI", help="A parameter's range. With a second, bifurcations are followed in both."),
    ] = None,
    orbits: Annotated[bool, Option("--orbits", help="Follow periodic orbits too.")] = False,
    steps: Annotated[int, Option(metavar="N", help="The most steps each way along a branch of orbits.")] = 400,
) -> None:
    """Follow equilibria and periodic orbits through a parameter's range, and find their bifurcations."""
    from brianhco.protocols.bifurcations.bifurcation_curve import BifurcationCurve
    from brianhco.protocols.bifurcations.continuation import Continuation

    ranges = assignments(vary, "--vary")
    if len(ranges) > 2:
        raise InputError(f"continue takes one --vary, or two for curves of bifurcations, not {len(ranges)}.")
    protocol = BifurcationCurve if len(ranges) > 1 else Continuation
    flags.run(protocol(model.load(), ranges, orbits=orbits, steps=steps))
