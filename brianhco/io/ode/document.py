"""The equations, events, tables and values of an .ode file, written as those of a model file."""

from collections.abc import Mapping, Sequence

from brianhco.errors import ModelError
from brianhco.io.ode.equations import Equations, guarded
from brianhco.io.ode.events import ELAPSED, Reset
from brianhco.io.ode.printing import ATOM, CONDITION, POWER, PRODUCT, SUM, Printer, Text, arithmetic, number_text
from brianhco.model.expressions.binding import TIME
from brianhco.model.expressions.expression import COMPARISONS, Expr, call, fold, substitute, symbol, symbols, walk
from brianhco.model.expressions.grammar import MAX_EXPRESSION_LENGTH
from brianhco.model.expressions.randomness import DRAWS, has_draws
from brianhco.model.expressions.tables import Lookup
from brianhco.model.expressions.units import Unit
from brianhco.model.toml_tables import Table

_MOST_NAMED_CALLS = 200  # so that naming them keeps a large file under the limit on equations
_LONGEST_LINE = 2000  # characters; a longer formula is split into parts
_VALUES_PER_LINE = 8


class Document:
    """The parts of the model file that hold formulas. Its time is real, and its names are the `spellings`."""

    def __init__(self, equations: Equations, resets: Sequence[Reset], time_unit: Unit) -> None:
        self._equations, self._resets, self._spellings = equations, resets, equations.spellings
        in_ms = time_unit.factor == 1e-3 and "ms" not in self._spellings.values()
        self._tick = symbol("ms") if in_ms else time_unit.factor * symbol("second")
        self._names = {key: symbol(name) for key, name in self._spellings.items()}
        for key in equations.noise:
            source = equations.unused(f"xi_{self._spellings[key]}")
            self._names[key] = symbol(source) * call("sqrt", self._tick)
        self._lines: list[str] = []

    def parts(self) -> Table:
        """The keys "equations", "events" and "tables"."""
        equations, graphs = self._equations, self._equations.graphs
        in_resets = [
            each for reset in self._resets for each in (reset.condition, *(value for _, value in reset.statements))
        ]
        # The result of a call on plain names, such as minf(v), keeps a name of its own: minf_v.
        calls = {
            result: "_".join([function.name, *(self._spellings.get(each.value, each.value) for each in arguments)])
            for result, (function, arguments) in list(equations.formulas.calls.items())[:_MOST_NAMED_CALLS]
            if all(each.op == "symbol" for each in arguments)
        }
        written = [*graphs.values(), *in_resets, *calls]
        elapsed = symbol(TIME) / self._tick
        bindings = self._names | {TIME: elapsed + equations.file.option("t0", 0.0), ELAPSED: elapsed}
        final = dict(zip(written, substitute(guarded(written, self._zero_divisors()), bindings)))
        roots = {
            key: final[graph] / self._tick if key in equations.initial else final[graph]
            for key, graph in graphs.items()
        }
        titles = {final[result]: title for result, title in calls.items()}

        def define(node: Expr, text: str) -> str:
            name = equations.unused(titles.get(node, f"part{len(self._lines) + 1}"))
            self._lines.append(f"{name} = {text} : 1")
            return name

        printer = Printer([*roots.values(), *map(final.get, in_resets)], self._write, define, _LONGEST_LINE, titles)  # type: ignore[list-item]
        for key, root in roots.items():
            text, name = printer.text(root), self._spellings[key]
            self._lines.append(f"d{name}/dt = {text} : 1" if key in equations.initial else f"{name} = {text} : 1")

        def statement(key: str, value: Expr) -> str:
            return f"{self._spellings[key]} = {self._whole(value) if has_draws(value) else printer.text(value)}"

        events = [
            {
                "condition": f" {reset.condition.op} ".join(
                    Text(printer.text(side)).text for side in final[reset.condition].args
                ),
                "reset": "; ".join(statement(key, final[value]) for key, value in reset.statements),
                "crossing_only": True,
            }
            for reset in self._resets
        ]
        tables = {self._spellings[key]: self._table(table) for key, table in equations.formulas.tables.items()}
        return {"equations": "\n".join(self._lines) + "\n", "events": events, "tables": tables}

    def values(self, numbers: Mapping[str, float]) -> Table:
        """Each as a number, or as its formula if it is drawn at random."""
        random = self._equations.random
        return {
            self._spellings[key]: self._whole(random[key]) if key in random else each for key, each in numbers.items()
        }

    def _zero_divisors(self) -> set[Expr]:
        """Files count on XPPAUT to get past a division by zero at the start, as when a gate's 0/0 lies at V(0)."""
        divisors = [node.args[1] for node in walk(self._equations.graphs.values()) if node.op == "/"]
        return {node for node, value in zip(divisors, self._equations.at_start(divisors)) if value == 0}

    def _table(self, table: Lookup) -> Table:
        entry: Table = {"range": [table.low, table.high]}
        if table.formula is not None:
            in_time = {
                node.args[1] for node in walk([table.formula]) if node.op == "/" and TIME in symbols(node.args[1])
            }
            (formula,) = substitute(guarded([table.formula], in_time), self._names)
            return entry | {"points": table.points, "formula": self._whole(formula)}
        texts = [number_text(value) for value in table.values]
        rows = [" ".join(texts[at : at + _VALUES_PER_LINE]) for at in range(0, len(texts), _VALUES_PER_LINE)]
        return entry | ({"hold": True} if table.hold else {}) | {"values": "\n".join(rows)}

    def _whole(self, root: Expr) -> str:
        """In one piece, as a table's formula and anything random must be."""

        def visit(node: Expr, args: list[Text]) -> Text:
            if len((written := self._write(node, args)).text) > MAX_EXPRESSION_LENGTH:
                raise ModelError(
                    f"a table or a random value is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters"
                )
            return written

        uses = fold([root], lambda node, args: sum(args) + (node.op in DRAWS))[0]
        if uses > sum(node.op in DRAWS for node in walk([root])):
            raise ModelError("random numbers that one formula uses twice, as a function's argument, are not supported")
        return fold([root], visit)[0].text

    def _write(self, node: Expr, args: list[Text]) -> Text:
        """One node in the grammar of a model file."""
        if written := arithmetic(node, args, " ", "**"):
            return written
        if node.op == "%":
            return Text(f"{args[0].within(POWER)} % {args[1].within(ATOM)}", PRODUCT)
        if node.op in (*COMPARISONS, "and", "or"):
            return Text(f"{args[0].within(SUM)} {node.op} {args[1].within(SUM)}", CONDITION)
        if node.op == "not":
            return Text(f"not {args[0].within(SUM)}", CONDITION)
        name = self._spellings[node.op.name] if isinstance(node.op, Lookup) else node.op
        return Text(f"{name}({'' if node.op in DRAWS else ', '.join(arg.text for arg in args)})")
