"""A circuit as `src/forgery/solver/` exports it, and the line on which that code answers questions."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

Json = Any
# Some columns of a witness, each without the zeros at its end.
Cells = Mapping[int, Sequence[int]]


@dataclass(frozen=True)
class Cell:
    column: int
    # 1 for the cell of the next row.
    ahead: int = 0


@dataclass(frozen=True)
class Position:
    pass


@dataclass(frozen=True)
class Product:
    left: Expr
    right: Expr


Atom = Cell | Position | Product


@dataclass(frozen=True)
class Expr:
    constant: int
    terms: tuple[tuple[Atom, int], ...] = ()

    @staticmethod
    def read(exported: Json) -> Expr:
        return Expr(int(exported[0]), tuple((_atom(*atom), int(by)) for atom, by in exported[1]))

    def leaves(self) -> Iterator[Cell | Position]:
        for atom, _ in self.terms:
            yield from (*atom.left.leaves(), *atom.right.leaves()) if isinstance(atom, Product) else [atom]

    def columns(self) -> list[int]:
        return [leaf.column for leaf in self.leaves() if isinstance(leaf, Cell)]

    def plus(self, other: Expr, times: int = 1) -> Expr:
        merged = dict(self.terms)
        for atom, by in other.terms:
            merged[atom] = merged.get(atom, 0) + by * times
        return Expr(self.constant + other.constant * times, tuple(term for term in merged.items() if term[1]))

    def alone(self) -> Atom | None:
        """The atom, if the expression is nothing else."""
        return self.terms[0][0] if self.constant == 0 and [by for _, by in self.terms] == [1] else None


def of(atom: Atom) -> Expr:
    return Expr(0, ((atom, 1),))


def _atom(kind: str, *parts: Json) -> Atom:
    if kind == "product":
        return Product(Expr.read(parts[0]), Expr.read(parts[1]))
    return Position() if kind == "position" else Cell(parts[0], ahead=int(kind == "next"))


@dataclass(frozen=True)
class Gate:
    name: str
    sheet: int
    zero: Expr


@dataclass(frozen=True)
class Port:
    """Each row puts `parts` on the bus, with a weight of `scale` times each amount."""

    name: str
    sheet: int
    bus: int
    parts: tuple[Expr, ...]
    scale: Expr
    amounts: tuple[Expr, ...]
    # The file and line that asked for a range check.
    site: str | None

    def expressions(self) -> tuple[Expr, ...]:
        return (*self.parts, self.scale, *self.amounts)


@dataclass(frozen=True)
class Column:
    name: str
    sheet: int
    public: tuple[int, ...] | None


@dataclass(frozen=True)
class Committed:
    id: int
    table: int
    # `present`, `valid` or `cell`.
    part: str
    column: int | None
    low: int
    high: int
    # Whether it belongs to the version that a step leads to.
    is_next: bool


def is_named(wanted: str, name: str, site: str | None) -> bool:
    """A constraint goes by its name, and a range check also by its file, as in `range in chips/groups.rs`."""
    return wanted == name or (site is not None and wanted == range_name(site))


def range_name(site: str) -> str:
    return f"range in {site.rpartition(':')[0].rpartition('src/')[2]}"


@dataclass(frozen=True)
class Circuit:
    order: int
    columns: tuple[Column, ...]
    sheet_rows: tuple[int, ...]
    gates: tuple[Gate, ...]
    ports: tuple[Port, ...]
    committed: tuple[Committed, ...]
    # The result's columns on which the verifier checks that no two rows agree.
    public_key: tuple[int, ...] | None
    operators: tuple[str, ...]

    def without(self, wanted: str) -> Circuit:
        gates = tuple(gate for gate in self.gates if gate.name != wanted)
        ports = tuple(port for port in self.ports if not is_named(wanted, port.name, port.site))
        if (gates, ports) == (self.gates, self.ports):
            raise CaseError(f"the circuit has no `{wanted}` to drop")
        return replace(self, gates=gates, ports=ports)

    def names(self) -> set[str]:
        return {gate.name for gate in self.gates} | {port.name for port in self.ports}

    def result_columns(self) -> list[int]:
        """The live flag, and then the values."""
        return [id for id, column in enumerate(self.columns) if column.name == "result"]


class CaseError(Exception):
    """A case doesn't show what it should."""


def ask(request: Json) -> Json:
    print(json.dumps(request), flush=True)
    reply = json.loads(sys.stdin.readline())
    if "error" in reply:
        raise CaseError(reply["error"])
    return reply


def build(description: Json) -> Circuit:
    exported = ask({"circuit": description})
    sheets = list(enumerate(exported["sheets"]))
    return Circuit(
        order=int(exported["modulus"]),
        columns=tuple(_column(**column) for column in exported["columns"]),
        sheet_rows=tuple(sheet["rows"] for _, sheet in sheets),
        gates=tuple(Gate(gate["name"], id, Expr.read(gate["zero"])) for id, sheet in sheets for gate in sheet["gates"]),
        ports=tuple(_port(id, port) for id, sheet in sheets for port in sheet["fractions"]),
        committed=tuple(_committed(column) for column in exported["committed"]),
        public_key=None if exported["public_key"] is None else tuple(exported["public_key"]),
        operators=tuple(exported["operators"]),
    )


def _column(name: str, sheet: int, public: list[str] | None) -> Column:
    return Column(name, sheet, None if public is None else tuple(map(int, public)))


def _port(sheet: int, port: Json) -> Port:
    parts, amounts = (tuple(map(Expr.read, port[key])) for key in ("tuple", "amounts"))
    return Port(port["name"], sheet, port["bus"], parts, Expr.read(port["scale"]), amounts, port["site"])


def _committed(column: Json) -> Committed:
    low, high = map(int, column["bounds"])
    return Committed(column["id"], column["table"], column["part"], column["column"], low, high, column["next"])


@dataclass(frozen=True)
class Filled:
    """A whole witness of the real circuit, and what the real checker says that it breaks."""

    cells: Cells
    broken: list[tuple[str, str | None]]

    def at(self, column: int, row: int) -> int:
        return self.cells[column][row] if row < len(self.cells[column]) else 0


def fill(given: Cells) -> Filled:
    """The honest prover fills the other columns of the circuit that was built last."""
    reply = ask({"witness": {column: list(map(str, cells)) for column, cells in given.items()}})
    cells = {column: list(map(int, cells)) for column, cells in enumerate(reply["cells"])}
    return Filled(cells, [(name, site) for name, site in reply["broken"]])
