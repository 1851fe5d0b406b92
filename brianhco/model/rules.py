"""What a model file says of jumps: a cell's `[[events]]` and a synapse's `on_pre`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from brianhco.errors import InputError, ModelError
from brianhco.model.expressions.expression import INEQUALITIES, Expr, symbol, walk
from brianhco.model.expressions.grammar import Assignment, Tables, parse_expression, parse_statements
from brianhco.model.expressions.randomness import FUNCTIONS_AND_DRAWS, has_draws, with_counters
from brianhco.model.expressions.units import ONE, SECOND, Value, parse_count, parse_time, parse_value
from brianhco.model.toml_tables import Table, check_keys, flag_field, text_field

MAX_EVENTS = 100
DELAY = "delay"
# A state that counts the resets which have drawn random numbers, and where each cell's share of those numbers begins
DRAW_COUNT, FIRST_DRAW = "_draws", "<first draw>"
_USUAL_QUEUE, _LONGEST_QUEUE = 8, 128  # spikes in transit on one synapse; each place is a variable to carry
_WAIT_SCALE = 0.01  # seconds: a usual delay, against which two waits are judged alike


@dataclass(frozen=True)
class Queue:
    """State variables that time what is due later: how many waits are running, and those waits, soonest first.

    Being part of the state, they carry over whenever a run starts where another ended.
    """

    count: str
    waits: tuple[str, ...]

    @classmethod
    def named(cls, name: str, length: int) -> "Queue":
        return cls(name, tuple(f"{name}_wait{place}" for place in range(1, length + 1)))

    @property
    def names(self) -> tuple[str, ...]:
        return (self.count, *self.waits)

    @property
    def empty(self) -> dict[str, Value]:
        return {self.count: Value(0.0, ONE)} | dict.fromkeys(self.waits, Value(0.0, SECOND))

    @property
    def scales(self) -> dict[str, float]:
        return {self.count: 1.0} | dict.fromkeys(self.waits, _WAIT_SCALE)


@dataclass(frozen=True)
class Rule:
    """Statements to run when a condition becomes true, or for a synapse when its source spikes.

    A cell's rule then stays quiet for the time `wait`; a synapse's statements run only after it.
    """

    condition: Expr | None
    statements: tuple[Assignment, ...]
    wait: Expr | None = None
    queue: Queue | None = None
    crossing_only: bool = False  # it never fires at the start, and only a reset at a threshold is a spike

    @property
    def expressions(self) -> list[Expr]:
        """Its conditions and formulas, with the names that it assigns to."""
        written = [part for each in self.statements for part in (symbol(each.name), each.expression)]
        return [part for part in (self.condition, *written, self.wait) if part is not None]

    def assigns(self, name: str) -> bool:
        return any(statement.name == name for statement in self.statements)


def parse_rules(
    document: Table, parameters: Mapping[str, Value], tables: Tables, places: Iterator[int]
) -> tuple[Rule, ...]:
    if "on_pre" in document:
        return (_on_pre(document, parameters),)
    if "queue" in document:
        raise ModelError("queue is for a synapse with on_pre and a delay")
    entries = document.get("events", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ModelError("events must be tables, each written [[events]]")
    if len(entries) > MAX_EVENTS:
        raise ModelError(f"there are more events than the limit of {MAX_EVENTS}")
    rules = []
    for number, entry in enumerate(entries, 1):
        try:
            rules.append(_event(entry, f"_refractory{number if number > 1 else ''}", tables, places))
        except InputError as error:
            raise ModelError(f"in event {number}: {error}") from None
    return tuple(rules)


def _event(entry: Table, queue_name: str, tables: Tables, places: Iterator[int]) -> Rule:
    check_keys(entry, ("condition", "reset", "refractory", "crossing_only"), "[[events]]")
    if not (text := text_field(entry, "condition")):
        raise ModelError('it needs a condition, such as condition = "V > 30*mV"')
    truth = parse_expression(text, tables=tables)
    if truth.op != "int" or not inequalities(truth.args):
        raise ModelError(f'the condition "{text[:60]}" must compare with < or >, so that its crossing can be found')
    statements = _counting_draws(parse_statements(text_field(entry, "reset"), FUNCTIONS_AND_DRAWS, tables), places)
    crossing_only = flag_field(entry, "crossing_only")
    if "refractory" in entry:
        return Rule(
            truth.args[0], statements, _duration(entry["refractory"]), Queue.named(queue_name, 1), crossing_only
        )
    if not statements:
        raise ModelError('it needs a reset, such as reset = "V = c; u += d"')
    return Rule(truth.args[0], statements, crossing_only=crossing_only)


def _counting_draws(statements: tuple[Assignment, ...], places: Iterator[int]) -> tuple[Assignment, ...]:
    if not has_draws(*(each.expression for each in statements)):
        return statements
    index = symbol(FIRST_DRAW) + symbol(DRAW_COUNT)
    counted = [Assignment(each.name, with_counters(each.expression, places, index)) for each in statements]
    return (*counted, Assignment(DRAW_COUNT, symbol(DRAW_COUNT) + 1))


def _duration(given: object) -> Expr:
    """A time such as "2 ms", or a formula such as "t_ref"."""
    try:
        parse_value(given, "refractory")
    except InputError:
        if isinstance(given, str):
            return parse_expression(given)
    return parse_time(given, "the refractory time", allow_zero=True) * symbol("second")


def _on_pre(document: Table, parameters: Mapping[str, Value]) -> Rule:
    try:
        statements = parse_statements(text_field(document, "on_pre"))
    except ModelError as error:
        raise ModelError(f"in on_pre: {error}") from None
    if not statements:
        raise ModelError('on_pre is empty; give statements such as "S += 1"')
    length = parse_count(document.get("queue", _USUAL_QUEUE), "queue")
    if length > _LONGEST_QUEUE:
        raise ModelError(f"queue is longer than the limit of {_LONGEST_QUEUE}")
    if DELAY not in parameters:
        return Rule(None, statements)
    return Rule(None, statements, symbol(DELAY), Queue.named("_queue", length))


def inequalities(conditions: Sequence[Expr]) -> list[Expr]:
    return [node for node in walk(conditions) if node.op in INEQUALITIES]
