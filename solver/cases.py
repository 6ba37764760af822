"""Reads the cases and their tables from `cases/`. README.md there describes the fields."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from .circuit import Json

FOLDER = Path(__file__).parent / "cases"
STATEMENTS = ("query", "update", "append", "types", "unique", "foreign")
COLUMN = re.compile(r"(\w+) (.+?)(?: width (\d+))?( null)?")


@dataclass(frozen=True)
class Column:
    name: str
    data_type: str
    width: int
    nullable: bool


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[Column]
    key: str | None = None
    # A column, and the table to whose key it refers.
    references: dict[str, str] = field(default_factory=dict)
    lanes: int = 1

    def place(self, name: str) -> int:
        return [column.name for column in self.columns].index(name)


@dataclass(frozen=True)
class Case:
    name: str
    kind: str
    text: str
    rows: int = 4
    room: int | None = None
    values: dict[str, list[int]] = field(default_factory=dict)
    version: int | None = None
    meaning: str | None = None
    result: str | None = None
    method: list[str] = field(default_factory=list)
    controls: list[str] = field(default_factory=list)
    slow: bool = False
    limit: int = 100

    def description(self) -> Json:
        return {"tables": list(map(_described, TABLES)), "version": self.version, "statement": {self.kind: self.text}}


def _column(text: str) -> Column:
    if not (parts := COLUMN.fullmatch(text)):
        raise ValueError(f"can't read the column `{text}`")
    return Column(parts[1], parts[2], int(parts[3] or 0), bool(parts[4]))


def _load(name: str) -> Json:
    return tomllib.loads((FOLDER / name).read_text(encoding="utf-8"))


TABLES = [
    Table(name, list(map(_column, table.pop("columns"))), **table) for name, table in _load("tables.toml").items()
]


def table_number(name: str) -> int:
    return [table.name for table in TABLES].index(name)


def _described(table: Table) -> Json:
    def key(of: Table) -> list[int]:
        return [of.place(of.key)] if of.key else []

    parents = [(column, table_number(parent)) for column, parent in table.references.items()]
    return {
        "name": table.name,
        "columns": [vars(column) for column in table.columns],
        "keys": [key(table)] if table.key else [],
        "foreign_keys": [([table.place(column)], parent, key(TABLES[parent])) for column, parent in parents],
        "lanes": table.lanes,
    }


def cases() -> list[Case]:
    found = []
    for path in sorted(FOLDER.glob("*.toml")):
        for name, fields in _load(path.name).items() if path.stem not in ("tables", "undecided") else []:
            [kind] = [kind for kind in STATEMENTS if kind in fields]
            found.append(Case(f"{path.stem}/{name}", kind, fields.pop(kind), **fields))
    return found


def undecided() -> dict[str, str]:
    """The constraints that no case decides, each with the reason."""
    return {name: reason for reason, names in _load("undecided.toml").items() for name in names}
