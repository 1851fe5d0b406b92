"""The flags that commands share, in groups. A command takes a group by annotating an argument with its class."""

import dataclasses
import functools
import inspect
import json
import os
import re
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from brianhco.errors import InputError

if TYPE_CHECKING:
    from brianhco.model.cell import Cell
    from brianhco.model.circuit import Circuit
    from brianhco.protocols.base import Protocol
    from brianhco.protocols.common.stimulus import Pulse, Waveform
    from brianhco.protocols.result import Result
    from brianhco.protocols.session import RunOptions

Duration = Annotated[str | None, Option(metavar="T", help="Model time to run. Default: until the rhythm has settled.")]
Transient = Annotated[str | None, Option(metavar="T", help="Measure only what follows this time.")]
Vary = Annotated[
    list[str] | None, Option(metavar="NAME=LO:HI:N", help="A parameter's range, or NAME=A,B,C. Repeatable.")
]
Amplitude = Annotated[str, Option(metavar="I", help="The pulse's current; a positive one depolarises.")]
Width = Annotated[str, Option(metavar="T", help="The pulse's length.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of a table.")]
Noise = Annotated[
    str | None, Option(metavar="I", help="White current noise: the standard deviation of its mean over 1 ms.")
]
Seed = Annotated[int, Option(help="Picks the noise and any random values.")]
Pulses = Annotated[
    list[str] | None,
    Option(
        "--pulse", metavar="[CELL:]I,START[,WIDTH[,COUNT,INTERVAL]]", help="A current step, pulse or train. Repeatable."
    ),
]
Waveforms = Annotated[
    list[str] | None,
    Option("--waveform", metavar="[CELL:]FILE", help="A recorded current: columns of time and current. Repeatable."),
]


@dataclass(frozen=True)
class ModelFlags:
    model: Annotated[str, Argument(metavar="MODEL", help="A built-in name (see `models`), or a .toml or .ode file.")]
    parameters: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A parameter; 2.NAME or LP.NAME for one cell. Repeatable."),
    ] = None
    init: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An initial value. Repeatable.")] = None
    preset: Annotated[
        list[str] | None,
        Option(metavar="[CELL=]NAME", help="A named set of values from the model file. Repeatable for a circuit."),
    ] = None
    threshold: Annotated[str | None, Option(metavar="V", help="The spike threshold.")] = None
    burst_gap: Annotated[str | None, Option(metavar="T", help="A longer interval between spikes ends a burst.")] = None
    onset: Annotated[str | None, Option(metavar="V", help="The level at which a burst starts.")] = None
    voltage: Annotated[
        str | None,
        Option(metavar="NAME[,NAME...]", help="The variable that is the voltage, or those of a network in one file."),
    ] = None
    time_unit: Annotated[str | None, Option(metavar="UNIT", help="The time unit of an .ode file. Default: s.")] = None
    current: Annotated[str | None, Option(metavar="NAME", help="How a current enters an .ode file's equations.")] = None

    def load(self, build: "Callable[[Cell], Circuit] | None" = None) -> Any:
        """The model with all flags applied. `build` makes a circuit of a cell; a circuit file is taken as it is."""
        from brianhco.io.models import load_model
        from brianhco.model.cell import Cell
        from brianhco.model.circuit import as_circuit

        for_all = next((text for text in reversed(self.preset or ()) if "=" not in text), None)
        for_cells = assignments([text for text in self.preset or () if "=" in text], "--preset")
        model = load_model(self.model, for_all, time_unit=self.time_unit, voltage=self.voltage, current=self.current)
        levels = {"threshold": self.threshold, "burst_gap": self.burst_gap, "onset": self.onset}
        cells = [cell.with_spikes(variable=self.voltage, **levels) for cell in as_circuit(model).cells]
        if isinstance(model, Cell):
            circuit = build(cells[0]) if build else as_circuit(cells[0])
        else:
            circuit = dataclasses.replace(model, cells=cells)
        circuit = circuit.with_presets(for_cells).with_parameters(assignments(self.parameters, "--set"))
        circuit = circuit.with_initial(assignments(self.init, "--init"))
        return circuit.cells[0] if isinstance(model, Cell) and not build else circuit


@dataclass(frozen=True)
class EngineFlags:
    device: Annotated[str | None, Option(metavar="cpp|cuda|numpy", help="Default: cpp, or numpy with no compiler.")] = (
        None
    )
    workers: Annotated[int | None, Option(metavar="N", help="Cores to use. Default: all.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None
    tolerance: Annotated[str | None, Option(metavar="X", help="Of the adaptive step. Default: the model file's.")] = (
        None
    )
    method: Annotated[
        str | None, Option(metavar="NAME", help="dop853, dopri5, rosenbrock (stiff), or fixed-step, such as rk4.")
    ] = None
    dt: Annotated[str | None, Option(metavar="T", help="The step of a fixed-step method.")] = None

    def options(self) -> "RunOptions":
        given = {
            "client" if name == "scheduler" else name: value for name, value in vars(self).items() if value is not None
        }
        return typing.cast("RunOptions", given | {"progress": True})


@dataclass(frozen=True)
class OutputFlags:
    out: Annotated[Path | None, Option(metavar="FILE.nc", help="Save the result, and checkpoint on the way.")] = None
    force: Annotated[bool, Option("--force", help="Replace the result or checkpoint of a different run.")] = False
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save a figure (.png, .pdf, .svg).")] = None
    as_json: AsJson = False

    def check(self) -> None:
        """Refuse a figure's path before the work starts."""
        if self.plot is not None:
            from brianhco.plotting.figures import check_figure_path

            check_figure_path(self.plot)
            if self.out is not None and self.out.resolve() == self.plot.resolve():
                raise InputError("--out and --plot name the same file.")

    def show(self, result: "Result", **plot_options: Any) -> None:
        if self.plot is not None:
            result.plot(self.plot, **plot_options)
        if self.as_json:
            print_json(result.summary())
        else:
            print(result, *(f"Wrote {path}" for path in (self.out, self.plot) if path), sep="\n")


@dataclass(frozen=True)
class RunFlags(OutputFlags, EngineFlags):
    verify: Annotated[bool, Option("--verify", help="Repeat a sample at a hundredth of the tolerance.")] = False
    export_cuda: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Write this run's CUDA project for another machine instead of running."),
    ] = None

    def run(self, protocol: "Protocol[Any]", **plot_options: Any) -> None:
        """Run a protocol and print its result."""
        if (result := self.result_of(protocol)) is not None:
            self.show(result, **plot_options)

    def result_of(self, protocol: "Protocol[Any]") -> Any:
        """`None` if the run was exported instead."""
        self.check()
        engine = EngineFlags(**{field.name: getattr(self, field.name) for field in dataclasses.fields(EngineFlags)})
        options = engine.options() | {"out": self.out, "force": self.force, "verify": self.verify}
        if self.export_cuda is not None:
            from brianhco.deployment.cuda_export import export_cuda

            export_cuda(protocol, self.export_cuda, options)
            print(json.dumps({"project": str(self.export_cuda)}) if self.as_json else f"Wrote {self.export_cuda}")
            return None
        return protocol.run(**options)


def with_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Spread each argument that is a group of flags into its fields, where Typer can see them."""
    groups, parameters = {}, []
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[name] = group
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    for group in groups.values():
        parameters += [
            each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in inspect.signature(group).parameters.values()
        ]

    @functools.wraps(function)
    def command(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        function(**given)

    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def assignments(texts: Sequence[str] | None, flag: str) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f'{flag} takes NAME=VALUE, not "{text}".')
        if name in found and flag == "--vary":
            raise InputError(f"--vary names {name} twice.")
        found[name] = value
    return found


def ranges(texts: Sequence[str] | None) -> dict[str, str | list[str]]:
    """The `vary` argument of a protocol, from --vary flags."""
    return {name: text if ":" in text else text.split(",") for name, text in assignments(texts, "--vary").items()}


def pulses(texts: Sequence[str] | None, files: Sequence[str] | None = None) -> "list[Pulse | Waveform]":
    """The `pulses` argument of a protocol, from --pulse and --waveform flags."""
    from brianhco.protocols.common.stimulus import Pulse, Waveform

    found: list[Pulse | Waveform] = []
    for text in files or ():
        into = None if os.path.isfile(text) else re.fullmatch(r"(\w+):(.+)", text)
        found.append(Waveform(into[2], cell=cell_id(into[1])) if into else Waveform(text))
    for text in texts or ():
        cell, _, rest = text.rpartition(":")
        parts = rest.split(",")
        count, interval = (parts[3].strip(), parts[4]) if len(parts) == 5 else ("1", None)
        if len(parts) not in (2, 3, 5) or not re.fullmatch(r"\w*", cell) or not _is_whole(count):
            raise InputError(f'--pulse takes [CELL:]AMPLITUDE,START[,WIDTH[,COUNT,INTERVAL]], not "{text}".')
        found.append(Pulse(*parts[:3], cell=cell_id(cell or "1"), count=int(count), interval=interval))
    return found


def cell_id(text: str) -> int | str:
    """A cell's number or name, from a flag."""
    return int(text) if _is_whole(text) else text


def _is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,18}", text))


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))
