from typing import Annotated

from typer import Option

from brianhco.cli.options import ModelFlags, RunFlags, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    adjust: Annotated[
        list[str], Option(metavar="NAME[=LO:HI],...", help="One or two parameters, each with an optional range.")
    ],
    period: Annotated[str | None, Option(metavar="T", help="The wanted period.")] = None,
    duty_cycle: Annotated[str | None, Option(metavar="D", help="The wanted duty cycle, between 0 and 1.")] = None,
    burst_duration: Annotated[str | None, Option(metavar="T", help="The wanted burst duration.")] = None,
    interburst_interval: Annotated[str | None, Option(metavar="T", help="The wanted interburst interval.")] = None,
    regime: Annotated[
        str | None, Option(metavar="bursting|tonic", help="For a period alone. Default: the regime at the start.")
    ] = None,
) -> None:
    """Solve for the parameters that give a wanted rhythm."""
    from brianhco.protocols.tuning.tuning import Tuning

    flags.run(
        Tuning(
            model.load(),
            ",".join(adjust),
            period=period,
            duty_cycle=duty_cycle,
            burst_duration=burst_duration,
            interburst_interval=interburst_interval,
            regime=regime,
        )
    )
