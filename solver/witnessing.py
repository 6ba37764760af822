"""Ties z3's formulas to the real circuit: they must admit honest witnesses, and their forgeries must be real."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from .circuit import CaseError, Cells, Filled, fill, is_named
from .database import samples
from .question import Question, Side
from .session import ROUNDS, Session
from .smt import Budget
from .terms import TRUE, Formula, Number, every
from .witness import Witness

HONEST_SAMPLES = 3
# How many searches for a forgery share its limit.
ATTEMPTS = 8


def check_honest_witnesses(question: Question, budget: Budget) -> list[Filled]:
    """Without this, a mistake that made the formulas contradictory would pass for "no forgery"."""
    witnesses = list(islice(_honest_witnesses(question), HONEST_SAMPLES))
    if not witnesses:
        raise CaseError("no sample has an honest witness that fits these rows and has a row in its result")
    pins = [every(_pinned(side.witness, honest) for side in question.sides) for honest in witnesses]
    solver = Session(question, budget, question.facts())
    for honest, pinned in zip(witnesses, pins, strict=True):
        if (verdict := solver.check(pinned)) != "sat":
            raise CaseError(f"z3 says {verdict} of an honest witness: {_described(question, honest)}")
    return witnesses


def _honest_witnesses(question: Question) -> Iterator[Filled]:
    columns, chosen = question.circuit.columns, list(_all_chosen_cells(question, question.sides[0]))
    for data in islice(samples(question.case, question.database.committed), 200):
        whole = fill({**data, **_next_version(question, data)})
        if whole.broken:
            continue
        # It fits these rows if it is still a witness when it is cut to them.
        honest = fill({id: whole.cells[id][: question.rows[columns[id].sheet]] for id in chosen})
        if not honest.broken and (_answer(question, honest) or question.case.kind != "query"):
            yield honest


def _next_version(question: Question, data: Cells) -> Cells:
    """The same rows again, which some samples of a step rightly have."""
    before = {(c.table, c.part, c.column): data[c.id] for c in question.database.committed}
    return {c.id: before.get((c.table, c.part, c.column), []) for c in question.sides[0].next.committed}


def _chosen_cells(witness: Witness) -> dict[tuple[int, int], Number]:
    """The cells that the formulas name, without those that the fillers can compute from the rest."""
    circuit, definitions = witness.reading.circuit, witness.reading.definitions

    def is_chosen(column: int) -> bool:
        name, public = circuit.columns[column].name, circuit.columns[column].public
        return name == "result" or not (public is not None or name == "stored" and column in definitions)

    return {(column, row): cell for (column, row), cell in witness.cells.items() if is_chosen(column)}


def _pinned(witness: Witness, filled: Filled) -> Formula:
    cells = witness.cells.items()
    return every(witness.field.same([cell], [Number(filled.at(*place))]) for place, cell in cells)


def find_forgery(question: Question, budget: Budget) -> str | None:
    """One that the real checker accepts, but for the constraint that the question drops."""
    if question.is_about_one_row():
        question = Question(replace(question.case, rows=1), question.circuit, question.dropped)
    field, forgery, most = question.field, question.forgery(), budget.left // ATTEMPTS
    is_shown = [field.within(member.times, 0, 1) for side in question.sides for member in side.answer]
    goal = every([forgery, *is_shown, *field.exactness])
    # A known database makes the search far shorter, and whatever it finds answers the whole question too.
    known = (_has_data(question, data) for data in samples(question.case, question.database.committed))
    for attempt, database in enumerate([TRUE, TRUE, *islice(known, ATTEMPTS - 2)]):
        if found := _search(question, Session(question, Budget(most), question.facts(), attempt), goal & database):
            return found
    return None


def _search(question: Question, session: Session, goal: Formula) -> str | None:
    cells, centred = [_all_chosen_cells(question, side) for side in question.sides], question.field.centred
    session.mention(cell for own in cells for column in own.values() for cell in column)
    for _ in range(ROUNDS):
        if session.check(goal) != "sat":
            break
        values = [{id: list(map(centred, session.values(own))) for id, own in side.items()} for side in cells]
        if found := _confirmed(question, values):
            return found
        if not (corrections := session.corrections()):
            break
        session.add(corrections)
    return None


def _all_chosen_cells(question: Question, side: Side) -> dict[int, list[Number]]:
    columns = {column for column, _ in _chosen_cells(side.witness)} | {c.id for c in question.circuit.committed}
    if not question.case.result:
        columns -= set(question.circuit.result_columns())
    rows = {column: range(question.rows[question.circuit.columns[column].sheet]) for column in sorted(columns)}
    return {column: [side.witness.cell(column, row) for row in own] for column, own in rows.items()}


def _has_data(question: Question, data: Cells) -> Formula:
    known = question.database.cells
    return every(cell.equals(value) for id in data for cell, value in zip(known[id], data[id], strict=True))


def _confirmed(question: Question, values: list[dict[int, list[int]]]) -> str | None:
    witnesses, dropped = [fill(own) for own in values], question.dropped
    if any(not (dropped and is_named(dropped, *broken)) for witness in witnesses for broken in witness.broken):
        return None
    if question.case.kind != "query":
        # These goals name committed cells alone, so z3's word on them is exact.
        return " and ".join(_described(question, witness) for witness in witnesses)
    honest = fill({column.id: values[0][column.id] for column in question.circuit.committed})
    for witness in witnesses:
        if honest.broken or _answer(question, witness) != _answer(question, honest):
            truth = "no answer" if honest.broken else _answer(question, honest)
            return f"{_answer(question, witness)} in place of {truth}: {_described(question, witness)}"
    return None


def _answer(question: Question, witness: Filled) -> list[list[int]]:
    if not (columns := question.circuit.result_columns()):
        return []
    rows = [[witness.at(column, row) for column in columns[1:]] for row in range(len(witness.cells[columns[0]]))]
    return rows if question.case.result == "sequence" else sorted(rows)


def _described(question: Question, witness: Filled) -> str:
    columns = sorted({column for column, _ in _chosen_cells(question.sides[0].witness)})
    return ", ".join(f"{question.circuit.columns[id].name} {witness.cells[id]}" for id in columns)
