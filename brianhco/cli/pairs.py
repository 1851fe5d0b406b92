"""The flags that make a pair of cells, for the commands that couple two."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from brianhco.cli.options import ModelFlags
from brianhco.errors import InputError

if TYPE_CHECKING:
    from brianhco.model.cell import Cell
    from brianhco.model.circuit import Circuit

PairDuration = Annotated[
    str | None, Option(metavar="T", help="Model time of each run. Default: until it has shown what the pair does.")
]
PairTransient = Annotated[
    str | None, Option(metavar="T", help="Measure only what follows this time. Default: the run's second half.")
]


@dataclass(frozen=True)
class PairFlags:
    synapse: Annotated[str | None, Option(metavar="S", help="A built-in synapse or a file. Default: ftm.")] = None
    g: Annotated[str | None, Option("--g", metavar="G", help="The strength of both synapses.")] = None
    excitatory: Annotated[bool, Option("--excitatory", help="Excite instead of inhibit.")] = False
    other: Annotated[str | None, Option(metavar="MODEL", help="Another kind of cell as cell 2.")] = None
    other_preset: Annotated[str | None, Option(metavar="NAME", help="A preset for cell 2 alone.")] = None

    def load(self, model: ModelFlags, g_is_varied: bool) -> "Circuit":
        """The pair, with its cells started apart before --init has its say. A circuit file brings its own synapses."""
        from brianhco.io.models import load_model
        from brianhco.model.cell import Cell
        from brianhco.model.motifs import half_center
        from brianhco.protocols.pair import pair_of

        built = []

        def build(cell: "Cell") -> "Circuit":
            other = cell if self.other is None else load_model(self.other)
            if not isinstance(other, Cell):
                raise InputError(f"--other takes a cell, but {self.other} is a circuit.")
            if self.other_preset is not None:
                other = other.with_preset(self.other_preset)
            g_is_set = any(text.partition("=")[0].strip().rpartition(".")[2] == "g" for text in model.parameters or ())
            if self.g is None and not (g_is_varied or g_is_set):
                raise InputError("Give the coupling strength with --g G, or a range with --vary g=LO:HI:N.")
            built.append(cell)
            pair = half_center(cell, other, synapse=self.synapse or "ftm", g=self.g or 0, excitatory=self.excitatory)
            return pair_of(pair, apart=True)

        circuit = model.load(build)
        if built:
            return circuit
        if self.synapse or self.excitatory or self.other or self.other_preset:
            raise InputError(f"{model.model} is a whole circuit; leave out --synapse, --excitatory and --other.")
        circuit = pair_of(circuit, apart=not model.init)
        return circuit if self.g is None else circuit.with_parameters({"syn.g": self.g})
