"""The committed cells: as variables with what the certificate says of them, and as random samples."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from random import Random

from .cases import TABLES, Case, Column, table_number
from .circuit import Committed
from .terms import TRUE, Formula, Number, any_number, any_truth, every, flag, same, some

# A text cell holds so many digits in this radix: each byte plus one, and then zeros.
DIGITS_PER_CELL, RADIX = 30, 257
Columns = Mapping[int, Sequence[Number]]


@dataclass(frozen=True)
class Value:
    valid: Formula
    cells: list[Number]

    @property
    def number(self) -> Number:
        return self.cells[0]

    def matches(self, other: Value) -> Formula:
        """SQL's `=`, where it is true."""
        return self.valid & other.valid & same(self.cells, other.cells)


@dataclass(frozen=True)
class Row:
    present: Formula
    # The columns that the circuit reads.
    values: dict[str, Value]

    def __getattr__(self, name: str) -> Value:
        return self.values[name]


class Database:
    def __init__(self, case: Case, committed: Sequence[Committed], cells: Columns) -> None:
        self._case, self.committed, self.cells = case, committed, cells

    @staticmethod
    def unknown(case: Case, committed: Sequence[Committed]) -> Database:
        def cell(column: Committed) -> Number:
            return any_number(*_bounds(case, column)) if column.part == "cell" else flag(any_truth())

        return Database(case, committed, {c.id: [cell(c) for _ in range(case.rows)] for c in committed})

    def only_row(self, at: int) -> Database:
        cells = {column: [own[at]] for column, own in self.cells.items()}
        return Database(replace(self._case, rows=1), self.committed, cells)

    def __getitem__(self, name: str) -> list[Row]:
        table = table_number(name)
        own = [column for column in self.committed if column.table == table]

        def row(at: int) -> Row:
            def part(kind: str, place: int | None) -> list[Number]:
                return [self.cells[c.id][at] for c in own if (c.part, c.column) == (kind, place)]

            present = part("present", None)[0].equals(1)
            values = {
                column.name: Value(part("valid", place)[0].equals(1) if column.nullable else present, cells)
                for place, column in enumerate(TABLES[table].columns)
                if (cells := part("cell", place))
            }
            return Row(present, values)

        return [row(at) for at in range(self._case.rows)] if own else []

    def has_its_types(self) -> Formula:
        """Of text it says only that the cells are in bounds, which is less than the certificate does."""
        facts = [cell.between(c.low, c.high) for c in self.committed for cell in self.cells[c.id]]
        for row in (row for table in TABLES for row in self[table.name]):
            for value in row.values.values():
                facts += [value.valid.implies(row.present), value.valid | every(c.equals(0) for c in value.cells)]
        return every(facts)

    def has_its_keys(self) -> Formula:
        keys = (self._values(table.name, table.key) for table in TABLES)
        return every(~a.matches(b) for key in keys for a, b in combinations(key, 2))

    def has_its_foreign_keys(self) -> Formula:
        facts = []
        for table in TABLES:
            for column, parent in table.references.items():
                if keys := self._values(parent, TABLES[table_number(parent)].key):
                    facts += [
                        own.valid.implies(some(map(own.matches, keys))) for own in self._values(table.name, column)
                    ]
        return every(facts)

    def is_well_formed(self) -> Formula:
        return self.has_its_types() & self.has_its_keys() & self.has_its_foreign_keys()

    def _values(self, table: str, column: str | None) -> list[Value]:
        return [row.values[column] for row in self[table] if column in row.values]


def _declared(column: Committed) -> Column:
    return TABLES[column.table].columns[column.column or 0]


def _bounds(case: Case, column: Committed) -> tuple[int, int]:
    low, high = case.values.get(_declared(column).name, (column.low, column.high))
    return low, high


def samples(case: Case, committed: Sequence[Committed]) -> Iterator[dict[int, list[int]]]:
    """Well-formed databases, always the same ones. Small values are common, so that rows meet."""
    dice = Random(case.name)
    for _ in range(2000):
        rows = [_sample_row(dice, case, committed) for _ in range(case.rows)]
        cells = {column.id: [row[column.id] for row in rows] for column in committed}
        known = {id: list(map(Number, values)) for id, values in cells.items()}
        if Database(case, committed, known).is_well_formed() is TRUE:
            yield cells


def _sample_row(dice: Random, case: Case, committed: Sequence[Committed]) -> dict[int, int]:
    present = {c.table: dice.random() < 0.85 for c in committed if c.part == "present"}
    nulls = [c for c in committed if c.part == "valid" and (dice.random() < 0.2 or _declared(c).data_type == "Null")]
    row, left_empty = {}, {(column.table, column.column) for column in nulls}
    for column in committed:
        if not present[column.table] or (column.table, column.column) in left_empty:
            row[column.id] = 0
        elif column.part == "cell":
            row[column.id] = _sample_cell(dice, case, column)
            # A sample's text ends within its first cell.
            left_empty.add((column.table, column.column))
        else:
            row[column.id] = 1
    return row


def _sample_cell(dice: Random, case: Case, column: Committed) -> int:
    if width := min(_declared(column).width, DIGITS_PER_CELL):
        text = "".join(dice.choices(dice.choice(["abB é", "0127"]), k=dice.randint(0, width))).encode()
        if len(text) > width or _declared(column).data_type.startswith("FixedSize"):
            text = b"a" * width
        return sum((byte + 1) * int(RADIX ** (width - 1 - place)) for place, byte in enumerate(text))
    (low, high), small = _bounds(case, column), dice.randint(0, case.rows - 1)
    return max(low, min(high, dice.choice([small, small, small, -small, low, high, dice.randint(low, high)])))
