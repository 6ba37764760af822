"""What z3 is asked about one circuit: the facts of one or two witnesses, and what would make them a forgery."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

from . import bags, claims, meanings
from .bags import Bag, Member
from .bus import Fact, Place
from .cases import Case
from .circuit import Circuit, Port
from .database import Database
from .field import Field
from .reading import Reading
from .terms import TRUE, Formula, Number, any_truth, flag, some
from .witness import Witness

# The claims of the certificate, each with what it may assume and what it must show.
CLAIMS = {
    "types": (lambda _: TRUE, claims.has_types_and_text),
    "unique": (Database.has_its_types, Database.has_its_keys),
    "foreign": (Database.has_its_types, Database.has_its_foreign_keys),
}


@dataclass(frozen=True)
class Side:
    witness: Witness
    answer: Bag
    # Where each member of the answer lies.
    places: list[Place]
    # The version that a step leads to.
    next: Database


class Question:
    def __init__(self, case: Case, circuit: Circuit, dropped: str | None = None) -> None:
        self.case, self.circuit, self.field = case, circuit, Field(circuit.order)
        self._result_ports = [port for port in circuit.ports if port.name == "result"]
        self.dropped, self.reading = dropped, Reading(circuit.without(dropped) if dropped else circuit)
        if self._result_ports and not case.result:
            self._leave_out(self._result_ports[-1].sheet)
        self.rows = {sheet: self._rows_of(sheet) for sheet in range(len(circuit.sheet_rows))}
        committed = [column for column in circuit.committed if not column.is_next]
        self.database = Database.unknown(case, committed)
        if case.kind == "types":
            cells = {column.id: [self.field.any_element() for _ in range(case.rows)] for column in committed}
            self.database = Database(case, committed, cells)
        assumed = CLAIMS[case.kind][0] if case.kind in CLAIMS else Database.is_well_formed
        self.assumptions = [assumed(self.database)]
        has_two = case.kind in ("query", "update") and not case.meaning
        self.sides = [self._side() for _ in range(1 + has_two)]

    def _leave_out(self, sheet: int) -> None:
        """The result is then read where it is sent. Cases with a `result` check the bus that carries it."""
        self.reading.buses = [ports for ports in self.reading.buses if ports[0].name != "result"]
        self.reading.gates = [gate for gate in self.reading.gates if gate.sheet != sheet]
        self.reading.lookups = [lookup for lookup in self.reading.lookups if lookup.sheet != sheet]

    def _rows_of(self, sheet: int) -> int:
        if any(self.circuit.columns[column.id].sheet == sheet for column in self.circuit.committed):
            return self.case.rows
        columns = [column for column in self.circuit.columns if column.sheet == sheet]
        # Constant rows are all kept, with a dead one after them. The single row needs no more than that.
        kept = max((len(column.public) + 1 for column in columns if column.public), default=0)
        is_single = any(column.name == "first row" for column in columns)
        return kept if is_single else max(kept, self.case.room or self.case.rows)

    def _side(self) -> Side:
        after = Database.unknown(self.case, [column for column in self.circuit.committed if column.is_next])
        self.assumptions.append(after.has_its_types())
        shown = self._shown_result() if self.case.result else {}
        witness = Witness(self.reading, self.field, self.rows, {**self.database.cells, **after.cells, **shown})
        if not self._result_ports:
            flags = [column for column in after.committed if column.part == "present"]
            rows = [(column, row) for column in flags for row in range(self.case.rows)]
            answer: Bag = [
                Member(after.cells[c.id][row], [cells[row] for cells in after.cells.values()]) for c, row in rows
            ]
            return Side(witness, answer, [], after)
        port = self._result_ports[-1 if self.case.result else 0]
        answer = self._answer(witness, port, self.circuit.result_columns()[1:])
        if self.circuit.public_key is not None:
            for a, b in combinations(self._answer(witness, port, list(self.circuit.public_key)), 2):
                dead = self.field.is_zero(a.times) | self.field.is_zero(b.times)
                self.assumptions.append(dead | ~self.field.same(a.cells, b.cells))
        return Side(witness, answer, [(port.sheet, row) for row in range(self.rows[port.sheet])], after)

    def _answer(self, witness: Witness, port: Port, columns: list[int]) -> Bag:
        received = [part.columns()[0] for part in self._result_ports[-1].parts]
        parts = [port.parts[received.index(column)] for column in columns]
        sign = -1 if self.case.result else 1
        rows = range(self.rows[port.sheet])
        return [Member(witness.value(port.scale, row) * sign, [witness.value(p, row) for p in parts]) for row in rows]

    def _shown_result(self) -> dict[int, list[Number]]:
        """Any rows that the verifier might be shown. It marks them as live, from the first."""
        live, *values = self.circuit.result_columns()
        marks = [any_truth() for _ in range(self.rows[self.circuit.columns[live].sheet])]
        self.assumptions += [later.implies(earlier) for earlier, later in pairwise(marks)]
        return {live: list(map(flag, marks))} | {id: [self.field.any_element() for _ in marks] for id in values}

    def forgery(self) -> Formula:
        """That the results differ, or that the one result isn't what the statement means."""
        first, last = self.sides[0], self.sides[-1]
        if self.case.kind in CLAIMS:
            return ~CLAIMS[self.case.kind][1](self.database)
        if self.case.kind == "append":
            return ~claims.rows_stay(self.database[self.case.text], first.next[self.case.text])
        if self.case.result == "sequence":
            return some(bags.differ_in_place(self.field, a, b) for a, b in zip(first.answer, last.answer, strict=True))
        return bags.differ(self.field, first.answer, self._other_answer())

    def _other_answer(self) -> Bag:
        return list(getattr(meanings, self.case.meaning)(self.database)) if self.case.meaning else self.sides[1].answer

    def differences(self) -> list[tuple[Place, Formula]]:
        """For each row, that it is wrong or that the answers differ in it. Unless there are none, a forgery needs one."""
        if self.case.kind == "types":
            rows = enumerate(map(self.database.only_row, range(self.case.rows)))
            return [((0, at), ~claims.has_types_and_text(row)) for at, row in rows]
        if self.case.kind != "query" or self.case.result or self.case.meaning:
            return []
        rows_of_both = zip(self.sides[0].places, self.sides[0].answer, self.sides[1].answer, strict=True)
        return [(place, bags.differ_in_place(self.field, a, b)) for place, a, b in rows_of_both]

    def is_about_one_row(self) -> bool:
        """Whether what holds of one row holds of every row, however many there are."""
        return bool(self.differences()) and self.reading.has_rows_alike()

    def facts(self) -> list[Fact]:
        own = [fact for side in self.sides for fact in side.witness.facts]
        return own + list(_consequences(*(side.witness for side in self.sides)) if len(self.sides) == 2 else [])


def _consequences(first: Witness, second: Witness) -> Iterator[Fact]:
    """What follows from the facts of both witnesses, and would take z3 a long search."""
    for one, other in (first, second), (second, first):
        for own, theirs in zip(one.buses, other.buses, strict=True):
            if not all(fact.place for fact in own.facts()):
                for posting in theirs.postings:
                    yield Fact(theirs.is_idle(posting) | own.balances_at(posting.parts), None, own.level)
    for lookup, (dead, table, entry) in first.entries.items():
        also_dead, _, other_entry = second.entries[lookup]
        yield replace(dead, formula=dead.formula | also_dead.formula | table.trend(entry, other_entry))
