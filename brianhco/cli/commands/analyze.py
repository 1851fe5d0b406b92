from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from brianhco.cli.options import OutputFlags, with_flags
from brianhco.errors import InputError
from brianhco.files import check_writable


@with_flags
def command(
    file: Annotated[Path, Argument(metavar="FILE", help="Traces or spike times: text, NumPy, ABF or Neo's formats.")],
    flags: OutputFlags,
    rate: Annotated[str | None, Option(metavar="HZ", help="The sampling rate, if there is no time column.")] = None,
    time_unit: Annotated[str | None, Option(metavar="s|ms|us|min", help="If the file does not say.")] = None,
    channels: Annotated[
        str | None, Option(metavar="A,B", help="Names, or numbers from 1. Lags are measured from the first.")
    ] = None,
    spike_times: Annotated[bool, Option("--spike-times", help="The file lists spike times.")] = False,
    threshold: Annotated[str | None, Option(metavar="V", help="A fixed level instead of automatic detection.")] = None,
    spike_width: Annotated[
        str | None, Option(metavar="T", help="The widest a spike may be at half height. Default: 0.25 s.")
    ] = None,
    invert: Annotated[bool, Option("--invert", help="Spikes point down.")] = False,
    burst_gap: Annotated[str | None, Option(metavar="T", help="A longer interval between spikes ends a burst.")] = None,
    bridge: Annotated[str | None, Option(metavar="T", help="Join gaps up to this long. Default: none.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark, if the file leaves it open.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write a table with a row for each cycle.")] = None,
    spikes_csv: Annotated[Path | None, Option(metavar="FILE", help="Write a table with a row for each spike.")] = None,
) -> None:
    """Find the spikes, bursts and phase lags in a recording."""
    from brianhco.protocols.recordings.recording import Recording

    flags.check()
    outputs = [path for path in (csv, spikes_csv, flags.out, flags.plot) if path is not None]
    for path in outputs:
        check_writable(path)
    if len({path.resolve() for path in (file, *outputs)}) <= len(outputs):
        raise InputError("The recording and each file to be written must have different names.")
    result = Recording(
        file,
        rate=rate,
        time_unit=time_unit,
        channels=() if channels is None else channels,
        spike_times=spike_times,
        threshold=threshold,
        spike_width=spike_width,
        invert=invert,
        burst_gap=burst_gap,
        bridge=bridge,
        decimal=decimal,
    ).run(out=flags.out, force=flags.force)
    if csv is not None:
        result.save_csv(csv)
    if spikes_csv is not None:
        result.save_spikes_csv(spikes_csv)
    flags.show(result)
    for table in (csv, spikes_csv):
        if table is not None and not flags.as_json:
            print(f"Wrote {table}")
