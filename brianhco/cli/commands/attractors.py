from typing import Annotated

from typer import Option

from brianhco.cli.options import Duration, ModelFlags, RunFlags, assignments, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    starts: Annotated[int, Option(metavar="N", help="How many starting states to try.")] = 128,
    duration: Duration = None,
    box: Annotated[
        list[str] | None, Option(metavar="NAME=LO:HI", help="The range of a variable's starts. Repeatable.")
    ] = None,
    seed: Annotated[int, Option(help="Picks the starts.")] = 0,
) -> None:
    """Find the attractors that coexist, each with a state on it and its share of the starts."""
    from brianhco.protocols.chaos.attractors import Attractors

    flags.run(Attractors(model.load(), starts, duration, box=assignments(box, "--box") or None, seed=seed))
