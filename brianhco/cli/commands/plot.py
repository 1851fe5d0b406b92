from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from brianhco.cli.options import AsJson, print_json
from brianhco.cli.points import Csv, Keep, check_files, measure_ranges
from brianhco.errors import InputError


def command(
    file: Annotated[Path, Argument(metavar="FILE.nc", help="A stored result.")],
    plot: Annotated[Path | None, Option("--plot", "--out", metavar="FILE", help="Default: FILE.png beside it.")] = None,
    measure: Annotated[
        str | None, Option(metavar="NAME", help="Of a sweep: what to draw, as period or LP.period.")
    ] = None,
    keep: Keep = None,
    csv: Csv = None,
    point: Annotated[int | None, Option(metavar="N", help="Of a sweep: run this point again, and draw it.")] = None,
    interactive: Annotated[
        bool, Option("--interactive", help="Open a window in which a click on a point shows its voltage traces.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Draw a stored result."""
    from brianhco.plotting.explorer import require_screen, show_windows
    from brianhco.protocols.cell.sweep_result import SweepResult
    from brianhco.protocols.result import load_result

    result = load_result(file)
    if (keep or csv or point is not None) and not isinstance(result, SweepResult):
        raise InputError(f"--keep, --csv and --point are for a sweep, and {file} holds a {type(result).__name__}.")
    if keep:
        result = result.keep(measure_ranges(keep, "--keep"))
    if csv is not None:
        check_files(file, csv, plot)
        result.save_csv(csv)
    if point is not None:
        result = result.simulate(point, progress=True)
    options = {"measure": measure} if measure else {}
    try:
        if interactive:
            require_screen()
            result.explore(**options)
            show_windows()
            return
        target = plot or file.with_suffix(".png")
        result.plot(target, **options)
    except TypeError as error:
        if "unexpected keyword argument 'measure'" not in str(error):
            raise
        raise InputError(f"A {result.data.attrs['protocol']} result has no measures to choose from.") from None
    if as_json:
        print_json({**result.summary(), "figure": str(target)})
    else:
        print(result, *(f"Wrote {path}" for path in (target, csv) if path), sep="\n")
