"""Which of a file's variables are membrane potentials, by their names and by the form of their equations."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from brianhco.model.cell import MAX_CELLS
from brianhco.model.expressions.expression import Expr, fold, symbol, symbols, walk

_PLAIN = (r"vm?", r"v_?([0-9]+|s|soma)")  # names that leave no doubt, the likelier first
_COMPARTMENT = r"v_?(d|dend|dendrite|a|ax|axon)_?[0-9]*"
_SOMA = r"v_?(m|s|soma)?"
_RESTING = (-100, -20)  # millivolts
_GATING = ("exp", "tanh", "cosh")
_FEWEST_CURRENTS = 2  # a gate's (1 - n) looks like one driving force


@dataclass(frozen=True)
class Voltages:
    keys: Sequence[str]
    is_guess: bool = False
    compartments: Sequence[str] = ()  # potentials that seem to be those of other parts of the same cells
    too_many: int = 0  # how many were found, if more than can be reported


def find_voltages(slopes: Mapping[str, Expr], initial: Mapping[str, float], reset: Collection[str]) -> Voltages:
    """`slopes` are in terms of states and parameters alone, and `reset` has the states that a threshold resets."""
    forms = _Forms(slopes)
    named = [key for pattern in _PLAIN for key in slopes if re.fullmatch(pattern, key)]
    named.sort(key=lambda key: not re.fullmatch(_PLAIN[0], key))
    at_rest = [key for key in slopes if re.match("v|.*volt", key) and _RESTING[0] <= initial[key] <= _RESTING[1]]
    membranes = [key for key in slopes if forms.is_membrane(key)]
    likely = [*(key for key in membranes if key.startswith("v")), *membranes, *at_rest]
    firing = [key for key in slopes if key in reset] or [key for key in slopes if forms.is_excitable(key)]
    first = next(iter([*named, *likely, *firing, *slopes]))

    def is_sibling(key: str) -> bool:
        """It differs from the first by its number, as v2 does from v1 or v."""
        if _stem(key) != _stem(first):
            return False
        if first in named:
            return first not in membranes or key in (*likely, *firing) or forms.shapes[key] == forms.shapes[first]
        return key in likely or (key in firing and first in firing)

    siblings = [key for key in slopes if key != first and is_sibling(key)]
    alike = [key for key in slopes if key[0] == first[0] == "v" and key in firing and first in firing]
    others = [key for key in slopes if key not in (first, *siblings) and (key in membranes or key in alike)]
    others = [key for key in others if key[0] == first[0] or initial[key] < _RESTING[1]]
    parts = [key for key in others if re.fullmatch(_COMPARTMENT, key) and forms.adjoins(key, [first, *siblings])]
    parts = parts if re.fullmatch(_SOMA, _stem(first)) else []
    further = [key for key in slopes if key in siblings or (key in others and key not in parts)]
    if len(further) >= MAX_CELLS:
        return Voltages([first], first not in named, too_many=1 + len(further))
    return Voltages([first, *further], first not in named or len(further) > len(siblings), parts)


def _stem(key: str) -> str:
    return re.sub(r"_?[0-9]+", "", key)


@dataclass(frozen=True)
class _Forms:
    slopes: Mapping[str, Expr]

    @cached_property
    def _states(self) -> dict[Expr, frozenset[str]]:
        """Those on which each node depends; no more than two are kept, which is enough to tell one from several."""
        found: dict[Expr, frozenset[str]] = {}
        for node in walk(self.slopes.values()):
            own = {node.value} if node.op == "symbol" and node.value in self.slopes else set()
            found[node] = frozenset(sorted(own.union(*(found[arg] for arg in node.args)))[:2])
        return found

    @cached_property
    def _gating(self) -> set[str]:
        return {name for node, names in self._states.items() if node.op in _GATING for name in names}

    def is_membrane(self, key: str) -> bool:
        """Gates depend steeply on it, and its equation has several currents, each with a driving force."""
        if key not in self._gating:
            return False
        factors = {arg for node in walk([self.slopes[key]]) if node.op == "*" for arg in node.args}
        forces = [each for each in factors if each.op in ("+", "-") and symbol(key) in each.args]
        exponents = {arg for node in walk([self.slopes[key]]) if node.op in _GATING for arg in walk(node.args)}
        return sum(each not in exponents for each in forces if self._is_force(each, key)) >= _FEWEST_CURRENTS

    def _is_force(self, node: Expr, key: str) -> bool:
        """The potential less a constant, or less a reversal potential that follows from concentrations."""
        return self._states[node] == {key} or any(each.op == "log" for each in walk([node]))

    def is_excitable(self, key: str) -> bool:
        """Its equation is a cubic in itself, as FitzHugh-Nagumo's and Hindmarsh-Rose's are."""

        def degree(node: Expr, args: list[float]) -> float:
            if node.op == "*":
                return sum(args)
            if node.op == "**" and node.args[1].op == "number":
                return args[0] * node.args[1].value
            if node.op in ("+", "-", "neg") or (node.op == "/" and not args[1]):
                return max(args)
            return float(node is symbol(key))

        return fold([self.slopes[key]], degree)[0] == 3

    def adjoins(self, key: str, voltages: Collection[str]) -> bool:
        return not set(symbols(self.slopes[key])).isdisjoint(voltages)

    @cached_property
    def shapes(self) -> dict[str, int]:
        """The same for equations that differ only in their names and numbers."""

        def visit(node: Expr, args: list[int]) -> int:
            return hash((str(node.op), *args)) if args else hash(node.value in self.slopes)

        return dict(zip(self.slopes, fold(list(self.slopes.values()), visit)))
