from pathlib import Path
from typing import Annotated

from typer import Option

from brianhco.cli.options import Duration, ModelFlags, RunFlags, Transient, with_flags
from brianhco.cli.points import Csv, check_files, measure_ranges, show_with_table


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    adjust: Annotated[
        list[str], Option(metavar="NAME[=LO:HI],...", help="The parameters, each with an optional range. Repeatable.")
    ],
    period: Annotated[str | None, Option(metavar="T", help="The wanted period.")] = None,
    duty_cycle: Annotated[str | None, Option(metavar="D", help="The wanted duty cycle, between 0 and 1.")] = None,
    burst_duration: Annotated[str | None, Option(metavar="T", help="The wanted burst duration.")] = None,
    interburst_interval: Annotated[str | None, Option(metavar="T", help="The wanted interburst interval.")] = None,
    target: Annotated[
        list[str] | None, Option(metavar="[CELL.]MEASURE=LO:HI", help="The wanted range of a measure. Repeatable.")
    ] = None,
    like: Annotated[
        Path | None, Option(metavar="RECORDING", help="Take the targets from a recording, a channel for each cell.")
    ] = None,
    regime: Annotated[
        str | None, Option(metavar="bursting|tonic", help="For a period alone. Default: the regime at the start.")
    ] = None,
    population: Annotated[int | None, Option(metavar="N", help="Seek N unlike solutions.")] = None,
    seed: Annotated[int, Option(help="Picks the starts of the search.")] = 0,
    trials: Annotated[int | None, Option(metavar="N", help="The most points to try.")] = None,
    duration: Duration = None,
    transient: Transient = None,
    csv: Csv = None,
) -> None:
    """Find the parameters that give a cell or a circuit a wanted rhythm."""
    from brianhco.protocols.tuning.tuning import Tuning

    flags.check()
    check_files(like, csv, flags.out, flags.plot)
    tuning = Tuning(
        model.load(),
        ",".join(adjust),
        period=period,
        duty_cycle=duty_cycle,
        burst_duration=burst_duration,
        interburst_interval=interburst_interval,
        targets=measure_ranges(target, "--target") or None,
        like=like,
        regime=regime,
        population=population,
        seed=seed,
        trials=trials,
        duration=duration,
        transient=transient,
    )
    if (result := flags.result_of(tuning)) is not None:
        show_with_table(flags, result, csv)
