"""The flags that make a circuit of coupled cells, for the commands that place each cell on its own orbit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from brianhco.cli.options import ModelFlags, assignments
from brianhco.cli.pairs import PairFlags
from brianhco.errors import InputError

if TYPE_CHECKING:
    from brianhco.model.cell import Cell
    from brianhco.model.circuit import Circuit


@dataclass(frozen=True)
class NetworkFlags(PairFlags):
    def network(self, model: ModelFlags, varied: Iterable[str], cells: int | None = None) -> "Circuit":
        """Copies of a cell, each joined to every other, or a circuit file as it is. `--g A,B` is for a pair."""
        from brianhco.io.models import load_model
        from brianhco.model.cell import Cell
        from brianhco.model.motifs import all_to_all, half_center

        strengths = None if self.g is None else self.g.split(",")
        named = any(name.rpartition(".")[2] == "g" for name in (*varied, *assignments(model.parameters, "--set")))
        built = []

        def build(cell: "Cell") -> "Circuit":
            if strengths is None and not named:
                raise InputError("Give the coupling strength with --g G, or a range with --vary g=LO:HI:N.")
            built.append(cell)
            options: dict[str, Any] = {"synapse": self.synapse or "ftm", "excitatory": self.excitatory}
            if cells not in (None, 2):
                if self.other or self.other_preset or len(strengths or ()) > 1:
                    raise InputError("--other and two strengths are for a pair; use --set 2.NAME= or a circuit file.")
                return all_to_all(cell, cells, g=self.g or 0, **options)
            other = cell if self.other is None else load_model(self.other)
            if not isinstance(other, Cell):
                raise InputError(f"--other takes a cell, but {self.other} is a circuit.")
            other = other if self.other_preset is None else other.with_preset(self.other_preset)
            return half_center(cell, other, g=strengths if len(strengths or ()) > 1 else self.g or 0, **options)

        circuit = model.load(build)
        if built:
            return circuit
        if (
            self.synapse
            or self.excitatory
            or self.other
            or self.other_preset
            or cells not in (None, len(circuit.cells))
        ):
            raise InputError(
                f"{model.model} is a whole circuit; leave out --synapse, --excitatory, --other and --cells."
            )
        return circuit if self.g is None else circuit.with_parameters({"syn.g": self.g, **_strengths_set(model)})


def _strengths_set(model: ModelFlags) -> dict[str, str]:
    """--set 1-2.g= wins over --g."""
    return {name: value for name, value in assignments(model.parameters, "--set").items() if name.endswith(".g")}
