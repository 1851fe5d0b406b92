"""An .ode file's equations as graphs, in the file's own names and unit of time."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from brianhco.errors import ModelError
from brianhco.io.ode.declarations import Declarations
from brianhco.io.ode.formulas import Formulas
from brianhco.io.ode.lines import Line, Unsupported
from brianhco.model.cell import STIMULUS, SYNAPTIC_CURRENT
from brianhco.model.expressions.binding import TIME, bind
from brianhco.model.expressions.expression import Expr, call, evaluate, fold, number, substitute, symbol, symbols, where
from brianhco.model.expressions.grammar import NAME
from brianhco.model.expressions.randomness import FUNCTIONS_AND_DRAWS, SEED
from brianhco.model.model_file import in_order_of_use

_TINY_DIVISOR = 2.23e-15  # what XPPAUT divides by in place of zero
# Names that a model file keeps for itself. Since case is ignored, users' own spelling still finds them.
_RESPELLED = {STIMULUS: "i_stim", SYNAPTIC_CURRENT: "i_syn", "second": "Second", "and": "And", "or": "Or"}
Values = dict[str, float | np.ndarray]


@dataclass
class Equations:
    """Symbols are keys: the file's names in lower case. `spellings` has each one's name in the model file."""

    file: Declarations
    formulas: Formulas
    graphs: dict[str, Expr] = field(default_factory=dict)  # of the slopes, and the derived and fixed quantities
    order: list[str] = field(default_factory=list)  # those quantities, each after the ones that it uses
    uncomputable: dict[str, ModelError] = field(default_factory=dict)  # the quantities that need what is not supported
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    random: dict[str, Expr] = field(default_factory=dict)  # the formulas of those of these values that are drawn
    noise: list[str] = field(default_factory=list)  # sources of white noise of unit strength
    spellings: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, file: Declarations) -> "Equations":
        self = cls(file, Formulas(file))
        self.parameters = {key: each.value for key, each in file.of_kind("parameter", "number").items()}
        self.initial = {key: file.initial[key][0] if key in file.initial else 0.0 for key in file.of_kind("state")}
        plain = {key: each for key, each in file.names.items() if re.fullmatch(NAME, each.name)}
        self.spellings = {key: _RESPELLED.get(each.name, each.name) for key, each in plain.items()}
        for key, each in file.names.items():
            if key not in plain or (each.kind == "table" and self.spellings[key] in FUNCTIONS_AND_DRAWS):
                self.spellings[key] = self.unused(each.name, prefix="_")
        self._read_graphs()
        return self

    def _read_graphs(self) -> None:
        quantities = self.file.of_kind("derived", "fixed")
        for key, each in self.file.of_kind("derived", "fixed", "state").items():
            try:
                self.graphs[key] = self.formulas.read(each.formula, each.line)
            except Unsupported as error:
                if key not in quantities:
                    raise
                self.uncomputable[key] = error
        try:
            order = in_order_of_use({key: graph for key, graph in self.graphs.items() if key in quantities})
        except ModelError as error:
            first = str(error).rpartition(" ")[2]
            raise quantities.get(first, next(iter(quantities.values()))).line.error(str(error)) from None
        for key in order:
            try:
                self.require_computable(self.graphs[key])
                self.order.append(key)
            except Unsupported as error:
                self.uncomputable[key] = error
                del self.graphs[key]
        for key in self.initial:
            self.require_computable(self.graphs[key])
        self._check_order()

    def _check_order(self) -> None:
        place = {key: index for index, key in enumerate(self.file.names)}
        varying, fixed = self.depending_on({TIME, *self.initial}), self.file.of_kind("fixed")
        early = []
        for key in sorted(self.order, key=place.__getitem__):
            each, uses = self.file.names[key], symbols(self.graphs[key])
            if each.kind == "derived" and (used := next((use for use in uses if use in varying or use in fixed), None)):
                raise each.line.error(f"the derived parameter {each.name} uses {used}, which is not a parameter")
            early += [(each, use) for use in uses if use in fixed and use in varying and place[use] > place[key]]
        if early:
            user, used = early[0]
            more = ", as are others" * (len(early) > 1)
            self.file.note(
                user.line,
                f"{fixed[used].name} is used above its definition{more}. The equations are put in order; XPPAUT takes "
                "the value from its previous evaluation, which comes to the same as its step shrinks",
            )

    def require_computable(self, graph: Expr) -> None:
        for name in symbols(graph) if self.uncomputable else ():
            if name in self.uncomputable:
                raise self.uncomputable[name]

    def read(self, formula: str, line: Line) -> Expr:
        graph = self.formulas.read(formula, line)
        self.require_computable(graph)
        return graph

    def unused(self, wanted: str, prefix: str = "aux_") -> str:
        """A new name that a model file can hold, as near to `wanted` as may be."""
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", wanted[:56]).strip("_")
        stem = _RESPELLED.get(stem, stem) if re.fullmatch(NAME, stem) else f"{prefix}{stem}"
        name, count = stem, 1
        while name.lower() in self.spellings or name.lower() in (TIME, "pi", "not"):
            count += 1
            name = f"{stem}_{count}"
        self.spellings[name.lower()] = name
        return name

    def depending_on(self, sources: Iterable[str]) -> set[str]:
        """The `sources` and the quantities that depend on them."""
        found = set(sources)
        for key in self.order:
            if found.intersection(symbols(self.graphs[key])):
                found.add(key)
        return found

    def written_out(self, roots: Sequence[Expr]) -> list[Expr]:
        """In terms of states, parameters, noise and time alone."""
        meanings: dict[str, Expr] = {}
        for key in self.order:
            (meanings[key],) = substitute([self.graphs[key]], meanings)
        return substitute(roots, meanings)

    def at_start(self, roots: Sequence[Expr], changes: Mapping[str, float] | None = None) -> list[float]:
        """Their values as a run starts, with no noise."""
        values: Values = dict.fromkeys((STIMULUS, SYNAPTIC_CURRENT, SEED, *self.noise), 0.0)
        values |= {
            TIME: self.file.option("t0", 0.0),
            "pi": math.pi,
            **self.parameters,
            **self.initial,
            **(changes or {}),
        }
        return [float(value) for value in evaluate(guarded(bind(self.written_out(roots), {}), None), values)]

    def constant(self, formula: str, line: Line) -> Expr | None:
        """A formula with the values that its names have at the start, or `None` if it is no formula."""
        try:
            graph = self.read(formula, line)
        except ModelError:
            return None
        return self.frozen(graph)

    def frozen(self, graph: Expr) -> Expr:
        """With each name and each use of a table replaced by its value at the start."""
        names = symbols(graph)
        values = self.at_start([symbol(name) for name in names])
        return substitute([graph], dict(zip(names, map(number, values))))[0]


def guarded(roots: Sequence[Expr], divisors: set[Expr] | None) -> list[Expr]:
    """With XPPAUT's rule for dividing by zero applied to these divisors, or to all."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if (
            node.op == "/"
            and (divisors is None or node.args[1] in divisors)
            and not (args[1].op == "number" and args[1].value)
        ):
            return args[0] / where(call("==", args[1], 0), _TINY_DIVISOR, args[1])
        return call(node.op, *args) if args else node

    return fold(roots, visit)
