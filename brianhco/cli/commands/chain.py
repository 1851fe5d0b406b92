from typing import Annotated

from typer import Option

from brianhco.cli.options import ModelFlags, RunFlags, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    cells: Annotated[int, Option(metavar="N", help="The number of cells.")] = 5,
    synapse: Annotated[str, Option(metavar="S", help="A built-in synapse or a file.")] = "first_order",
    cycles: Annotated[
        int | None, Option(metavar="K", help="Cycles to run. Default: until the lags have settled.")
    ] = None,
) -> None:
    """Measure the wave of bursts along a chain of cells."""
    from brianhco.model.motifs import chain
    from brianhco.protocols.circuits.wave import Wave

    flags.run(Wave(model.load(lambda cell: chain(cell, cells, synapse=synapse)), cycles=cycles))
