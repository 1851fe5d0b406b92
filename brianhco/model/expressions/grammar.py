"""The grammar of equations. Text is parsed into graphs and never evaluated, so a model file cannot run code."""

import ast
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from brianhco.errors import ModelError, suggest
from brianhco.model.expressions.expression import ARGUMENT_COUNTS, LOGICAL, ZERO, Expr, number, symbol

MAX_EQUATIONS = 1000
MAX_EXPRESSION_LENGTH = 20_000
MAX_NESTING = 200
_LONGEST_UNIT = 300  # characters with its flags, beyond which none are looked for
MAX_TERMS = 250_000  # names, numbers and operators in all the equations of a file

NAME = r"[A-Za-z_][A-Za-z0-9_]{0,63}"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"\s*(?:({NUMBER})|({NAME})|(\*\*|//|[<>=!]=|[-+*/%<>(),])|(\S))")
_HEAD = re.compile(rf"\s*(?:d({NAME})\s*/\s*dt|({NAME}))\s*=(?!=)(.*)", re.DOTALL)
_STATEMENT = re.compile(rf"({NAME})\s*([-+*/]?)=(?!=)(.*)")
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%", ast.USub: "neg",
    ast.FloorDiv: "//", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==",
    ast.NotEq: "!=", ast.And: "and", ast.Or: "or", ast.Not: "not",
}  # fmt: skip
_UNIT_AND_FLAGS = re.compile(r"(.*[\w)])\s*\(([A-Za-z][A-Za-z ,-]*)\)")
# One circuit is integrated in continuous time, so these change nothing.
_IDLE_FLAGS = ("constant", "shared", "constant over dt", "clock-driven", "event-driven")
SUMMED, UNLESS_REFRACTORY = "summed", "unless refractory"
_REFUSED_FLAGS = {"linked": "write the equation of the variable that it is linked to in its place"}
# What Brian2's equations can use and these cannot, and what to do instead
_RANDOM = "rand() and randn() are for a cell file's values, tables and resets, and white noise is written xi"
_NO_STEP = "the step is adaptive here, so write the term for continuous time"
_ONE_CELL = "these are the equations of one cell, so give it as a parameter"
_INSTEAD = {"dt": _NO_STEP, "timestep": _NO_STEP, "t_in_timesteps": _NO_STEP}
_INSTEAD |= dict.fromkeys(("rand", "randn", "poisson"), _RANDOM) | dict.fromkeys(("i", "j", "N"), _ONE_CELL)
_INSTEAD |= dict.fromkeys(("lastspike", "not_refractory"), "use a variable with an equation of its own")


Tables = Mapping[str, str]  # the operation that looks up each table, by the table's name


def advice_on(name: str, known: Iterable[str]) -> str:
    """The end of a message about an undefined name or function."""
    instead = _INSTEAD.get(name)
    return f"; {instead}" if instead else suggest(name, known)


@dataclass(frozen=True)
class Equation:
    """`dname/dt = expression : unit` if `differential`, else `name = expression : unit`."""

    name: str
    expression: Expr
    unit: str
    differential: bool
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Declaration:
    """A parameter's line, `name : unit`."""

    name: str
    unit: str


@dataclass(frozen=True)
class Assignment:
    """`name = expression`, in a reset or `on_pre`."""

    name: str
    expression: Expr


def parse_statements(
    text: str, functions: Mapping[str, int] = ARGUMENT_COUNTS, tables: Tables | None = None
) -> tuple[Assignment, ...]:
    """Parse assignments with =, +=, -=, *= or /=, parted by semicolons or new lines."""
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise ModelError(f"the statements are longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters")
    assignments = []
    for statement in filter(None, map(str.strip, re.split(r"[;\n]", re.sub(r"#.*", "", text)))):
        if not (found := _STATEMENT.fullmatch(statement)):
            raise ModelError(f'"{_short(statement)}" is not an assignment such as "x = ..." or "x += ..."')
        name, operator, value = found[1], found[2], parse_expression(found[3], functions, tables)
        assignments.append(Assignment(name, Expr(operator, (symbol(name), value)) if operator else value))
    return tuple(assignments)


def parse_equations(text: str, tables: Tables | None = None) -> list[Equation | Declaration]:
    """Parse Brian2 equations. One may span several lines; it ends with its unit."""
    statements: list[str] = []
    pending: list[str] = []
    for line in text.split("\n"):
        code = line.partition("#")[0].strip()
        if pending and _HEAD.match(code):
            break
        pending += [code] if code else []
        if ":" in code:
            statements.append(" ".join(pending))
            pending = []
    if pending:
        raise ModelError(f'"{_short(" ".join(pending))}" lacks its unit; end it with ": volt", ": 1" or the like')
    if len(statements) > MAX_EQUATIONS:
        raise ModelError(f"there are {len(statements):,} equations, more than the limit of {MAX_EQUATIONS:,}")
    if sum(len(_TOKEN.findall(statement)) for statement in statements) > MAX_TERMS:
        raise ModelError(f"the equations have more terms than the limit of {MAX_TERMS:,}")
    return [_parse_equation(statement, tables) for statement in statements]


def _parse_equation(statement: str, tables: Tables | None) -> Equation | Declaration:
    body, _, ending = statement.rpartition(":")
    head = _HEAD.fullmatch(body)
    if not head and not re.fullmatch(NAME, body.strip()):
        raise ModelError(f'"{_short(statement)}" is neither "dx/dt = ... : unit", "x = ... : unit" nor "x : unit"')
    name = (head[1] or head[2]) if head else body.strip()
    unit, flags = _unit_and_flags(name, ending.strip())
    if not head:
        return Declaration(name, unit)
    try:
        return Equation(name, parse_expression(head[3], tables=tables), unit, bool(head[1]), flags)
    except ModelError as error:
        raise ModelError(f"in the equation for {name}: {error}") from None


def _unit_and_flags(name: str, ending: str) -> tuple[str, tuple[str, ...]]:
    unit, flags = ending, []
    if len(ending) <= _LONGEST_UNIT and (found := _UNIT_AND_FLAGS.fullmatch(ending)):
        unit, flags = found[1], [" ".join(flag.split()) for flag in found[2].split(",")]
    for flag in flags:
        if flag not in (*_IDLE_FLAGS, SUMMED, UNLESS_REFRACTORY):
            advice = f"; {_REFUSED_FLAGS[flag]}" if flag in _REFUSED_FLAGS else suggest(flag, _IDLE_FLAGS)
            raise ModelError(f'{name} has the flag "{flag}", which cannot be taken{advice}')
    return "1" if unit in ("boolean", "integer") else unit, tuple(flags)


def parse_expression(text: str, functions: Mapping[str, int] = ARGUMENT_COUNTS, tables: Tables | None = None) -> Expr:
    """Parse arithmetic on numbers, names and the listed functions, as written: nothing is simplified."""
    functions = {**functions, **dict.fromkeys(tables or (), 1)}
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise ModelError(f"an expression is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters")
    # Names and numbers are swapped for placeholders, so that `lambda` is a name and Python sees no user's text.
    leaves: list[Expr] = []
    tokens = []
    for digits, name, operator, other in _TOKEN.findall(text.strip()):
        if other:
            hint = "; write a power as **" if other == "^" else ""
            raise ModelError(f"the character {other!r} is not allowed{hint}")
        if operator or name in ("and", "or", "not"):
            tokens.append(operator or name)
            continue
        if digits and not math.isfinite(float(digits)):
            raise ModelError(f"the number {_short(digits)} is too large")
        tokens.append(f"_{len(leaves)}")
        leaves.append(number(float(digits)) if digits else symbol(name))
    try:
        tree = ast.parse(" ".join(tokens), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError) or "too many" in error.msg:
            raise ModelError(f"an expression is nested deeper than the limit of {MAX_NESTING}") from None
        raise ModelError(f'cannot read "{_short(text.strip())}": check its brackets and operators') from None

    def convert(node: ast.expr, depth: int) -> Expr:
        if depth > MAX_NESTING:
            raise ModelError(f"an expression is nested deeper than the limit of {MAX_NESTING}")
        match node:
            case ast.Name(id=placeholder):
                return leaves[int(placeholder[1:])]
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return convert(operand, depth + 1)
            case ast.UnaryOp(op=unary, operand=operand):
                op, args = _OPERATORS[type(unary)], [operand]
            case ast.BinOp(left=left, op=binary, right=right) if type(binary) in _OPERATORS:
                op, args = _OPERATORS[type(binary)], [left, right]
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                op, args = _OPERATORS[type(comparison)], [left, right]
            case ast.BoolOp(op=logical, values=[*others, last]):
                first = others[0] if len(others) == 1 else ast.BoolOp(logical, others)
                op, args = _OPERATORS[type(logical)], [first, last]
            case ast.Call(func=ast.Name(id=placeholder), args=args, keywords=[]):
                op = str(leaves[int(placeholder[1:])].value)
                if op not in functions:
                    raise ModelError(f'there is no function "{op}"{advice_on(op, functions)}')
                if len(args) != functions[op]:
                    raise ModelError(f"{op} takes {functions[op]} argument(s), not {len(args)}")
                if not args:  # its place tells one rand() from another
                    return Expr(op, (number(int(placeholder[1:])),))
                op = (tables or {}).get(op, op)
            case _:
                raise ModelError(f'"{_short(text.strip())}" is not plain arithmetic')
        return _typed(op, [convert(arg, depth + 1) for arg in args])

    return as_number(convert(tree, 0))


def _typed(op: str, args: list[Expr]) -> Expr:
    """A node whose arguments are conditions where it needs conditions, and numbers elsewhere."""
    if op == "int" and args[0].op in LOGICAL:
        return as_number(args[0])
    if op == "//":
        return Expr("floor", (_typed("/", args),))
    conditions = len(args) if op in ("and", "or", "not") else 1 if op == "where" else 0
    return Expr(op, (*map(as_condition, args[:conditions]), *map(as_number, args[conditions:])))


def as_number(node: Expr) -> Expr:
    """A condition as 0 or 1; a number as it is."""
    return Expr("int", (node,)) if node.op in LOGICAL else node


def as_condition(node: Expr) -> Expr:
    """Whether a number is other than zero; a condition as it is."""
    return node if node.op in LOGICAL else Expr("!=", (node, ZERO))


def _short(text: str) -> str:
    return text if len(text) <= 70 else text[:67] + "..."
