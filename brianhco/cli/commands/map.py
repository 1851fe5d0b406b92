from typing import Annotated

from typer import Option

from brianhco.cli.commands.sweep import Carry
from brianhco.cli.commands.symbols import WhichCell
from brianhco.cli.options import Duration, ModelFlags, RunFlags, Transient, assignments, cell_id, ranges, with_flags
from brianhco.errors import InputError


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    duration: Duration = None,
    transient: Transient = None,
    of: Annotated[str, Option(metavar="minima|maxima|intervals", help="The sequence to map.")] = "minima",
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=LO:HI:N", help="Make an orbit diagram. With --onto: NAME=LO:HI, the orbits to follow."),
    ] = None,
    carry: Carry = None,
    keep: Annotated[int | None, Option(metavar="N", help="Entries at each value of --vary. Default: 200.")] = None,
    onto: Annotated[bool, Option("--onto", help="The whole map of minima, from the spiking manifold.")] = False,
    cell: WhichCell = "1",
) -> None:
    """Make a return map of voltage minima, maxima or intervals, or an orbit diagram of them."""
    if onto:
        given = {"--duration": duration, "--transient": transient, "--carry": carry, "--keep": keep}
        unused = [flag for flag, value in given.items() if value is not None]
        if unused := unused + ["--of"] * (of != "minima") + ["--cell"] * (cell != "1"):
            raise InputError(f"{unused[0]} does not apply to --onto.")
        from brianhco.protocols.bifurcations.onto_map import OntoMap

        flags.run(OntoMap(model.load(), vary=assignments(vary, "--vary") or None))
    elif vary:
        from brianhco.protocols.chaos.orbit_diagram import OrbitDiagram

        entries = OrbitDiagram.keep if keep is None else keep
        flags.run(
            OrbitDiagram(
                model.load(),
                ranges(vary),
                duration,
                transient=transient,
                of=of,
                carry=carry,
                keep=entries,
                cell=cell_id(cell),
            )
        )
    elif carry is not None or keep is not None:
        raise InputError("--carry and --keep are for an orbit diagram; add --vary NAME=LO:HI:N.")
    else:
        from brianhco.protocols.chaos.return_map import ReturnMap

        flags.run(ReturnMap(model.load(), duration, transient=transient, of=of, cell=cell_id(cell)))
