"""One witness whose cells are variables, and the facts that the circuit's constraints state of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from .bus import Bus, Fact, Posting
from .circuit import Atom, Cell, Expr, Port, Position, Product
from .field import Field
from .reading import Choice, Lookup, Reading, Stored, ZeroTest
from .tables import Table
from .terms import TRUE, Formula, Number, any_number, any_truth, choose, total


class Witness:
    """Each sheet is cut to its number of `rows`. The `given` columns are the database's, or the verifier's."""

    def __init__(
        self, reading: Reading, field: Field, rows: Mapping[int, int], given: Mapping[int, Sequence[Number]]
    ) -> None:
        self.reading, self.field, self.rows, self._given = reading, field, rows, given
        self.cells: dict[tuple[int, int], Number] = {}
        self._atoms: dict[tuple[Atom, int], Number] = {}
        # For each product in the circuit, what z3 knows it as on each row.
        self.products = defaultdict[Product, list[Number]](list)
        # What each row finds in a table of tuples, unless the fact beside it holds, which says that it is dead.
        self.entries: dict[tuple[int, int], tuple[Fact, Table, list[Number]]] = {}
        self.buses = list(map(self._bus, reading.buses))
        self.facts = [fact for fact in self._facts() if fact.formula is not TRUE]

    def cell(self, column: int, row: int) -> Number:
        if row >= self.rows[self.reading.circuit.columns[column].sheet]:
            return Number(0)
        if (column, row) not in self.cells:
            self.cells[column, row] = self._new_cell(column, row)
        return self.cells[column, row]

    def _new_cell(self, column: int, row: int) -> Number:
        if column in self._given:
            return self._given[column][row]
        if (public := self.reading.circuit.columns[column].public) is not None:
            return Number(public[row] if row < len(public) else 0)
        match self.reading.definitions.get(column):
            case Stored(value):
                stored = self.value(value, row)
                could_wrap = stored.high > self.field.order and stored in self.field.products
                return self.field.reduced(stored) if could_wrap else stored
            case Choice(live):
                return choose(any_truth(), self.value(live, row), 0)
            case ZeroTest(value, live):
                return choose(self.is_zero(value, row), self.value(live, row), 0)
            case _:
                return self.field.any_element()

    def value(self, expr: Expr, row: int) -> Number:
        return total(self._atom(atom, row) * by for atom, by in expr.terms) + expr.constant

    def _atom(self, atom: Atom, row: int) -> Number:
        if isinstance(atom, Position):
            return Number(row)
        if isinstance(atom, Cell):
            return self.cell(atom.column, row + atom.ahead)
        if (atom, row) not in self._atoms:
            left, right, known = self.value(atom.left, row), self.value(atom.right, row), len(self.field.products)
            self._atoms[atom, row] = self.field.times(left, right)
            self.products[atom] += list(self.field.products)[known:]
        return self._atoms[atom, row]

    def is_zero(self, expr: Expr, row: int) -> Formula:
        if expr.constant == 0 and len(expr.terms) == 1 and isinstance(product := expr.terms[0][0], Product):
            return self.is_zero(product.left, row) | self.is_zero(product.right, row)
        return self.field.is_zero(self.value(expr, row))

    def is_flag(self, expr: Expr, row: int) -> Formula:
        return self.field.within(self.value(expr, row), 0, 1)

    def _bus(self, ports: list[Port]) -> Bus:
        level = max(self._level(port.scale, port.amounts[0]) for port in ports)
        return Bus(self.field, [posting for port in ports for posting in self._postings(port)], level)

    def _postings(self, port: Port) -> Iterator[Posting]:
        for row in range(self.rows[port.sheet]):
            if (scale := self.value(port.scale, row)) != Number(0):
                weights = [self.field.times(scale, self.value(amount, row)) for amount in port.amounts]
                yield Posting((port.sheet, row), [self.value(part, row) for part in port.parts], weights)

    def _facts(self) -> Iterator[Fact]:
        for gate in self.reading.gates:
            for row in range(self.rows[gate.sheet]):
                yield Fact(self.is_zero(gate.zero, row), (gate.sheet, row), self._level(gate.zero))
        for own in self.reading.solvable:
            for row in range(self.rows[own.sheet]):
                formula = self.is_zero(own.factor, row).implies(self.is_zero(own.rest, row))
                yield Fact(formula, (own.sheet, row), self._level(own.factor, own.rest))
        for lookup in self.reading.lookups:
            for row in range(self.rows[lookup.sheet]):
                if (dead := self.is_zero(lookup.live, row)) is not TRUE:
                    yield from self._looked_up(lookup, row, dead)
        for bus in self.buses:
            yield from bus.facts()

    def _level(self, *expressions: Expr) -> int:
        return max(self.reading.sources(expressions), default=0)

    def _looked_up(self, lookup: Lookup, row: int, dead: Formula) -> Iterator[Fact]:
        parts, table = [self.value(part, row) for part in lookup.parts], lookup.table
        fact = Fact(dead, (lookup.sheet, row), self._level(lookup.live, *lookup.parts), lookup.bus)
        if isinstance(table, range):
            yield replace(fact, formula=dead | self.field.within(parts[0], table.start, table.stop - 1))
            return
        # A part that could be beyond half the order is only congruent to the entry's.
        entry = [
            part if max(-part.low, part.high) <= self.field.largest else any_number(*bounds)
            for part, bounds in zip(parts, table.bounds, strict=True)
        ]
        self.entries[id(lookup), row] = (fact, table, entry)
        yield replace(fact, formula=dead | (self.field.same(parts, entry) & table.outline(entry)))
        yield replace(fact, formula=dead | table.holds(entry), is_long=True)
