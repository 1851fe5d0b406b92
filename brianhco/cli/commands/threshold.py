from typing import Annotated

from typer import Option

from brianhco.cli.options import ModelFlags, RunFlags, Vary, ranges, with_flags
from brianhco.cli.wiring import PairDuration, PairTransient, WiringFlags


@with_flags
def command(
    model: ModelFlags,
    wiring: WiringFlags,
    flags: RunFlags,
    between: Annotated[str, Option(metavar="LO:HI", help="The range to search.")],
    criterion: Annotated[
        str, Option(metavar="NAME", help="locking (1:1), a ratio such as 4:3, or bursting or firing of both cells.")
    ] = "locking",
    duration: PairDuration = None,
    transient: PairTransient = None,
    vary: Vary = None,
    parameter: Annotated[str, Option(metavar="NAME", help="What to search along.")] = "syn.g",
    points: Annotated[int, Option(metavar="N", help="Values tried in each round.")] = 16,
    precision: Annotated[float, Option(metavar="X", help="The bracket's width over the threshold.")] = 0.005,
) -> None:
    """Find the coupling strength at which two cells start to lock, burst or fire."""
    from brianhco.protocols.circuits.coupling_threshold import CouplingThreshold

    varied = ranges(vary)
    circuit = wiring.load(model, [parameter, *varied], apart=True)
    protocol = CouplingThreshold(
        circuit,
        between,
        criterion,
        duration=duration,
        transient=transient,
        vary=varied or None,
        parameter=parameter,
        points=points,
        precision=precision,
        apart=False,
    )
    flags.run(protocol)
