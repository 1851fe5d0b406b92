"""The flags that choose among a result's points and write them as a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from brianhco.cli.options import OutputFlags, assignments
from brianhco.errors import InputError
from brianhco.files import check_writable

Csv = Annotated[
    Path | None, Option(metavar="FILE", help="Write a row for each point: its parameters, then its measures.")
]
Keep = Annotated[
    list[str] | None,
    Option(metavar="[CELL.]MEASURE=LO:HI", help="Print, plot and tabulate only the points in this range. Repeatable."),
]


def measure_ranges(texts: Sequence[str] | None, flag: str) -> dict[str, str]:
    found = assignments(texts, flag)
    if len(found) < len(texts or ()):
        raise InputError(f"{flag} names the same measure twice.")
    return found


def check_files(read: Path | None, *written: Path | None) -> None:
    """Refuse now what could not be written after the work, or would replace the file that is read."""
    outputs = [path for path in written if path is not None]
    for path in outputs:
        check_writable(path)
    every = [*outputs, *([] if read is None else [read])]
    if len({path.resolve() for path in every}) < len(every):
        raise InputError("Each file that is read or written must have a name of its own.")


def show_with_table(flags: OutputFlags, result: Any, csv: Path | None) -> None:
    if csv is not None:
        result.save_csv(csv)
    flags.show(result)
    if csv is not None and not flags.as_json:
        print(f"Wrote {csv}")
