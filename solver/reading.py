"""Restates a circuit's constraints in forms that z3 can use. Each restatement follows from the constraints alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

from .circuit import Cell, Circuit, Expr, Gate, Port, Position, Product, of
from .tables import Table

ONE = Expr(1)


@dataclass(frozen=True)
class Stored:
    """From `column − value = 0`."""

    value: Expr


@dataclass(frozen=True)
class Choice:
    """From `column·(column − live) = 0`: it is zero or `live`."""

    live: Expr


@dataclass(frozen=True)
class ZeroTest:
    """From `column·value = 0` and `value·inverse = live − column`: it is `live` where the value is zero, else zero."""

    value: Expr
    live: Expr


@dataclass(frozen=True)
class Solvable:
    """From `factor·x + rest = 0`, where nothing else names `x`: the factor isn't zero, or the rest is."""

    sheet: int
    factor: Expr
    rest: Expr


@dataclass(frozen=True)
class Lookup:
    """Where `live` isn't zero, the parts are in the table. That follows once every `live` on the bus is 0 or 1."""

    sheet: int
    bus: int
    live: Expr
    parts: tuple[Expr, ...]
    table: Table | range


class Reading:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.definitions: dict[int, Stored | Choice | ZeroTest] = {}
        self.gates: list[Gate] = []
        self.solvable: list[Solvable] = []
        self.lookups: list[Lookup] = []
        # For each table's bus, the sheet and the weight of all that is sent on it.
        self.weights: dict[int, list[tuple[int, Expr]]] = {}
        self.buses: list[list[Port]] = []
        expressions = [gate.zero for gate in circuit.gates] + [e for p in circuit.ports for e in p.expressions()]
        self._mentions = Counter(column for expression in expressions for column in expression.columns())
        self._committed = {column.id for column in circuit.committed}
        self._sources: dict[int, set[int]] = {}
        self._read_gates()
        self._read_buses()

    def sources(self, expressions: Iterable[Expr]) -> set[int]:
        """The columns that these name, with each stored one replaced by those that it is made of."""
        found = set()
        for column in {column for expression in expressions for column in expression.columns()}:
            if column not in self._sources:
                stored = self.definitions.get(column)
                self._sources[column] = self.sources([stored.value]) if isinstance(stored, Stored) else {column}
            found |= self._sources[column]
        return found

    def has_rows_alike(self) -> bool:
        """Whether every row has the same constraints, and they name nothing but its own cells."""
        own = [gate.zero for gate in self.circuit.gates] + [e for own in self.lookups for e in (own.live, *own.parts)]
        sent = [port for port in self.circuit.ports if port.name == "result"][:1]
        leaves = (leaf for expr in (*own, *(e for port in sent for e in port.expressions())) for leaf in expr.leaves())
        columns = self.circuit.columns
        is_own = (isinstance(leaf, Cell) and not leaf.ahead and columns[leaf.column].public is None for leaf in leaves)
        return not self.buses and all(is_own)

    def _is_free(self, column: int) -> bool:
        chosen = self.circuit.columns[column].public is None and column not in self._committed
        return chosen and column not in self.definitions

    def _own_cell(self, expr: Expr) -> int | None:
        atom = expr.alone()
        return atom.column if isinstance(atom, Cell) and not atom.ahead and self._is_free(atom.column) else None

    def _products(self, expr: Expr) -> Iterator[tuple[int, Expr, Expr]]:
        """Each way to write the expression as `column·factor + rest`."""
        for atom, by in expr.terms:
            if isinstance(atom, Product) and by == 1:
                for own, factor in (atom.left, atom.right), (atom.right, atom.left):
                    if (column := self._own_cell(own)) is not None:
                        yield column, factor, expr.plus(of(atom), -1)

    def _read_gates(self) -> None:
        for gate in self.circuit.gates:
            unnamed = [found for found in self._products(gate.zero) if self._is_inverse(found[0])]
            if unnamed:
                self.solvable.append(Solvable(gate.sheet, *unnamed[0][1:]))
            elif not self._define(gate.zero):
                self.gates.append(gate)
        self.gates = [gate for gate in self.gates if not self._define_zero_test(gate.zero)]

    def _define_zero_test(self, zero: Expr) -> bool:
        for (column, value, rest), solvable in product(self._products(zero), self.solvable):
            live = of(Cell(column)).plus(solvable.rest, -1)
            if rest == Expr(0) and solvable.factor == value and column not in live.columns() + value.columns():
                self.definitions[column] = ZeroTest(value, live)
                self.solvable.remove(solvable)
                return True
        return False

    def _is_inverse(self, column: int) -> bool:
        return self._mentions[column] == 1 and self.circuit.columns[column].name == "inverse"

    def _define(self, zero: Expr) -> bool:
        newest = max(zero.columns(), default=0)
        if not self._is_free(newest):
            return False
        own = of(Cell(newest))
        if newest not in (value := own.plus(zero, -1)).columns():
            self.definitions[newest] = Stored(value)
        for column, factor, rest in self._products(zero):
            if column == newest and rest == Expr(0) and newest not in (live := own.plus(factor, -1)).columns():
                self.definitions[newest] = Choice(live)
        return newest in self.definitions

    def _read_buses(self) -> None:
        buses = defaultdict[int, list[Port]](list)
        for port in self.circuit.ports:
            buses[port.bus].append(port)
        for bus, ports in buses.items():
            senders = [port for port in ports if port.amounts == (ONE,)]
            offers = [port for port in ports if port.amounts != (ONE,)]
            if len(offers) != 1 or not self._is_table(offers[0]):
                self.buses.append(ports)
                continue
            self.weights[bus] = list(dict.fromkeys((port.sheet, port.scale) for port in senders))
            entries = self._entries(offers[0])
            if entries == [(row,) for row in range(len(entries))]:
                self._read_ranges(senders, len(entries))
            else:
                table = Table(f"table{bus}", entries)
                self.lookups += [Lookup(port.sheet, bus, port.scale, port.parts, table) for port in senders]

    def _is_table(self, port: Port) -> bool:
        """Whether constant rows receive their tuples any number of times."""
        atoms = [atom for expr in (*port.parts, port.scale) for atom, _ in expr.terms]
        constants = {Position(), *(Cell(id) for id, own in enumerate(self.circuit.columns) if own.public is not None)}
        uses = self._own_cell(port.amounts[0]) if len(port.amounts) == 1 else None
        return bool(port.parts) and constants.issuperset(atoms) and uses is not None and self._mentions[uses] == 1

    def _entries(self, port: Port) -> list[tuple[int, ...]]:
        def value(expr: Expr, row: int) -> int:
            result = expr.constant
            for atom, by in expr.terms:
                cells = (self.circuit.columns[atom.column].public or ()) if isinstance(atom, Cell) else None
                result += by * (row if cells is None else cells[row] if row < len(cells) else 0)
            return result

        offered = (row for row in range(self.circuit.sheet_rows[port.sheet]) if value(port.scale, row))
        return list(dict.fromkeys(tuple(value(part, row) for part in port.parts) for row in offered))

    def _read_ranges(self, ports: list[Port], size: int) -> None:
        """If `limb` and `value − weight·limb` both lie in intervals, so does the value."""
        limbs = {(p.parts[0].alone(), p.scale) for p in ports if self._is_limb(p.parts[0].alone())}
        intervals: dict[tuple[int, Expr, Expr], list[range]] = {}
        for port in ports:
            part = self._with_limbs_shown(port.parts[0])
            if (part.alone(), port.scale) not in limbs:
                found = intervals.setdefault((port.sheet, port.scale, Expr(0, part.terms)), [])
                new = range(-part.constant, size - part.constant)
                if found and (overlap := range(max(found[-1].start, new.start), min(found[-1].stop, new.stop))):
                    found[-1] = overlap
                else:
                    found.append(new)
        for (sheet, live, part), found in intervals.items():
            weights = {atom: -by for atom, by in part.terms if (atom, live) in limbs and by < 0}
            value = Expr(0, tuple(term for term in part.terms if term[0] not in weights))
            for interval in found:
                widened = range(interval.start, interval.stop + (size - 1) * sum(weights.values()))
                self.lookups.append(Lookup(sheet, ports[0].bus, live, (value,), widened))

    def _is_limb(self, atom: object) -> bool:
        """Only a guess at which columns are worth leaving out. A wrong one could cost a proof, but can't give one."""
        return isinstance(atom, Cell) and self.circuit.columns[atom.column].name == "limb"

    def _with_limbs_shown(self, part: Expr) -> Expr:
        atom = part.alone()
        stored = self.definitions.get(atom.column) if isinstance(atom, Cell) and not atom.ahead else None
        if isinstance(stored, Stored) and any(self._is_limb(inner) for inner, _ in stored.value.terms):
            return stored.value
        return part
