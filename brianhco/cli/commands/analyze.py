from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from brianhco.cli.options import OutputFlags, with_flags
from brianhco.errors import InputError
from brianhco.files import check_writable

Values = list[str] | None


def _for_each(value: str, help: str) -> Any:
    return Option(metavar=f"[CH=]{value}", help=help, rich_help_panel="For all channels or one (repeatable)")


@with_flags
def command(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Traces, or spike or burst times: text, NumPy, MATLAB, Igor, NWB, ABF, ...")
    ],
    flags: OutputFlags,
    time_unit: Annotated[str | None, Option(metavar="s|ms|us|min", help="If the file does not say.")] = None,
    channels: Annotated[str | None, Option(metavar="A,B", help="Names, or numbers from 1. Default: all.")] = None,
    reference: Annotated[str | None, Option(metavar="CH", help="Phases are in its cycles. Default: the first.")] = None,
    start: Annotated[str | None, Option(metavar="T", help="Use only what follows this time.")] = None,
    end: Annotated[str | None, Option(metavar="T", help="Use only what comes before this time.")] = None,
    spike_times: Annotated[bool, Option("--spike-times", help="The file lists spike times.")] = False,
    burst_times: Annotated[bool, Option("--burst-times", help="The file lists bursts' starts and ends.")] = False,
    sweeps: Annotated[
        bool | None, Option("--sweeps/--no-sweeps", help="The columns are sweeps. Default: as their headings say.")
    ] = None,
    rate: Annotated[Values, _for_each("HZ", "The sampling rate, if there is no time column.")] = None,
    kind: Annotated[Values, _for_each("KIND", "intracellular, extracellular, emg or envelope.")] = None,
    polarity: Annotated[Values, _for_each("up|down", "Which way spikes point.")] = None,
    threshold: Annotated[Values, _for_each("V", "A fixed level instead of automatic detection.")] = None,
    least_height: Annotated[Values, _for_each("V", "What a spike, or an envelope's burst, must rise by.")] = None,
    amplitude_windows: Annotated[Values, _for_each("LO:HI,...", "A channel for each range of heights.")] = None,
    spike_width: Annotated[Values, _for_each("T", "The widest a spike may be at half height. Default: 0.25 s.")] = None,
    burst_gap: Annotated[Values, _for_each("T", "A longer interval between spikes ends a burst.")] = None,
    invert: Annotated[bool, Option("--invert", help="The same as --polarity down.")] = False,
    bridge: Annotated[str | None, Option(metavar="T", help="Join gaps up to this long. Default: none.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark, if the file leaves it open.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write a table with a row for each cycle.")] = None,
    bursts_csv: Annotated[Path | None, Option(metavar="FILE", help="Write a table with a row for each burst.")] = None,
    spikes_csv: Annotated[Path | None, Option(metavar="FILE", help="Write a table with a row for each spike.")] = None,
) -> None:
    """Find the spikes, bursts and phases in a recording."""
    from brianhco.protocols.recordings.recording import Recording

    flags.check()
    outputs = [path for path in (csv, bursts_csv, spikes_csv, flags.out, flags.plot) if path is not None]
    for path in outputs:
        check_writable(path)
    if len({path.resolve() for path in (file, *outputs)}) <= len(outputs):
        raise InputError("The recording and each file to be written must have different names.")
    result = Recording(
        file,
        rate=_by_channel(rate),
        time_unit=time_unit,
        channels=() if channels is None else channels,
        reference=reference,
        start=start,
        end=end,
        spike_times=spike_times,
        burst_times=burst_times,
        sweeps=sweeps,
        kind=_by_channel(kind),
        polarity=_by_channel(polarity),
        threshold=_by_channel(threshold),
        least_height=_by_channel(least_height),
        amplitude_windows=_by_channel(amplitude_windows),
        spike_width=_by_channel(spike_width),
        invert=invert,
        burst_gap=_by_channel(burst_gap),
        bridge=bridge,
        decimal=decimal,
    ).run(out=flags.out, force=flags.force)
    tables = [(csv, result.save_csv), (bursts_csv, result.save_bursts_csv), (spikes_csv, result.save_spikes_csv)]
    for table, save in tables:
        if table is not None:
            save(table)
    flags.show(result)
    for table, _ in tables:
        if table is not None and not flags.as_json:
            print(f"Wrote {table}")


def _by_channel(texts: Values) -> str | dict[str, str] | None:
    """A value with no channel before it is for all the others."""
    values = {name.strip() or "*": value.strip() for name, _, value in (text.rpartition("=") for text in texts or ())}
    return values.get("*") if set(values) <= {"*"} else values
