from typing import Annotated

from typer import Option

from brianhco.cli.options import ModelFlags, RunFlags, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    duration: Annotated[str, Option(metavar="T", help="Model time to run, the transient included.")],
    count: Annotated[int, Option(metavar="K", help="How many exponents, from the largest down.")] = 1,
    transient: Annotated[str | None, Option(metavar="T", help="Time to discard. Default: the first tenth.")] = None,
) -> None:
    """Estimate Lyapunov exponents, with their errors."""
    from brianhco.protocols.chaos.lyapunov import Lyapunov

    flags.run(Lyapunov(model.load(), duration, count=count, transient=transient))
