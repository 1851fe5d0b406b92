"""The flags that make a circuit of coupled cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from brianhco.cli.options import ModelFlags, assignments
from brianhco.errors import InputError

if TYPE_CHECKING:
    from brianhco.model.cell import Cell
    from brianhco.model.circuit import Circuit
    from brianhco.model.expressions.units import Amount

PairDuration = Annotated[
    str | None, Option(metavar="T", help="Model time of each run. Default: until it has shown what the pair does.")
]
PairTransient = Annotated[
    str | None, Option(metavar="T", help="Measure only what follows this time. Default: the run's second half.")
]


@dataclass(frozen=True)
class WiringFlags:
    synapse: Annotated[
        str | None, Option(metavar="S", help="A built-in synapse or a file. Default: the cell's own, or ftm.")
    ] = None
    g: Annotated[str | None, Option("--g", metavar="G", help="The strength; or A,B from cell 1 to 2 and back.")] = None
    excitatory: Annotated[bool, Option("--excitatory", help="Excite instead of inhibit.")] = False
    other: Annotated[str | None, Option(metavar="MODEL", help="Another kind of cell as cell 2.")] = None
    other_preset: Annotated[str | None, Option(metavar="NAME", help="A preset for cell 2 alone.")] = None

    def load(
        self, model: ModelFlags, varied: Iterable[str], cells: int | None = None, apart: bool = False
    ) -> "Circuit":
        """Copies of a cell, each joined to every other, or a circuit file as it is.

        With `apart`, the cells of a pair are started apart before --init has its say.
        """
        from brianhco.model.motifs import own_strength
        from brianhco.protocols.circuits.pair import with_a_pair

        values = assignments(model.parameters, "--set")
        built = []

        def build(cell: "Cell") -> "Circuit":
            own = own_strength(cell, self.synapse)
            if self.g is None and own is None and not any(map(_is_strength, [*values, *varied])):
                raise InputError("Give the coupling strength with --g G, or a range with --vary g=LO:HI:N.")
            built.append(self._wired(cell, cells, own or 0))
            return with_a_pair(built[0], apart=True) if apart else built[0]

        circuit = model.load(build)
        if built:
            return circuit
        if any((self.synapse, self.excitatory, self.other, self.other_preset, cells not in (None, len(circuit.cells)))):
            raise InputError(
                f"{model.model} is a whole circuit; leave out --synapse, --excitatory, --other and --cells."
            )
        circuit = with_a_pair(circuit, apart=not model.init) if apart else circuit
        return circuit if self.g is None else circuit.with_parameters({"syn.g": self.g}).with_parameters(values)

    def _wired(self, cell: "Cell", cells: int | None, usual_strength: "Amount") -> "Circuit":
        from brianhco.io.models import load_model
        from brianhco.model.cell import Cell
        from brianhco.model.motifs import all_to_all, half_center

        g = self.g.split(",") if self.g and "," in self.g else self.g or usual_strength
        options: dict[str, Any] = {"synapse": self.synapse, "g": g, "excitatory": self.excitatory}
        if cells not in (None, 2):
            if self.other or self.other_preset or isinstance(g, list):
                raise InputError("--other and two strengths are for a pair; use --set 2.NAME= or a circuit file.")
            return all_to_all(cell, cells, **options)
        other = cell if self.other is None else load_model(self.other)
        if not isinstance(other, Cell):
            raise InputError(f"--other takes a cell, but {self.other} is a circuit.")
        return half_center(
            cell, other if self.other_preset is None else other.with_preset(self.other_preset), **options
        )


def _is_strength(name: str) -> bool:
    return name.rpartition(".")[2] == "g" or name == "g_syn"
