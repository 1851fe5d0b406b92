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
    doublings: Annotated[
        int, Option(metavar="N", help="Follow the doubled orbit through N period doublings in succession.")
    ] = 0,
    bursts: Annotated[
        bool, Option("--bursts", help="With two parameters, follow the folds and doublings of bursts too.")
    ] = False,
) -> None:
    """Follow equilibria and periodic orbits through a parameter's range, and find their bifurcations."""
    from brianhco.protocols.bifurcations.bifurcation_curve import BifurcationCurve
    from brianhco.protocols.bifurcations.continuation import Continuation

    ranges = assignments(vary, "--vary")
    if len(ranges) > 2:
        raise InputError(f"continue takes one --vary, or two for curves of bifurcations, not {len(ranges)}.")
    if len(ranges) == 2:
        flags.run(
            BifurcationCurve(model.load(), ranges, orbits=orbits, steps=steps, doublings=doublings, bursts=bursts)
        )
    elif bursts:
        raise InputError("--bursts is for two parameters; with one, --orbits follows bursts already.")
    else:
        flags.run(Continuation(model.load(), ranges, orbits=orbits, steps=steps, doublings=doublings))
