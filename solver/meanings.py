"""Short statements of what some cases mean, for one witness to be checked against."""

from collections.abc import Iterator
from itertools import product

from .bags import Member
from .database import Database, Row, Value
from .terms import TRUE, Formula, Number, choose, flag, same, some, total


def _row(is_there: Formula, *cells: Number) -> Member:
    return Member(flag(is_there), list(cells))


def _alike(a: Value, b: Value) -> Formula:
    """`IS NOT DISTINCT FROM`. A NULL's cells are zero."""
    return a.valid.iff(b.valid) & same(a.cells, b.cells)


def equal_keys(db: Database) -> Iterator[Member]:
    for a, b in product(db["a"], db["b"]):
        yield _row(a.k.matches(b.k), a.v.number, b.v.number)


def alike_keys(db: Database) -> Iterator[Member]:
    for a, b in product(db["a"], db["b"]):
        yield _row(a.present & b.present & _alike(a.k, b.k), a.v.number, b.v.number)


def ascending_pairs(db: Database) -> Iterator[Member]:
    for a, b in product(db["a"], db["b"]):
        yield _row(a.present & b.present & (a.v.number < b.v.number), a.v.number, b.v.number)


def _is_greater_partner(a: Row, b: Row) -> Formula:
    return a.k.matches(b.k) & (a.v.number < b.v.number)


def with_a_greater_partner(db: Database) -> Iterator[Member]:
    for a in db["a"]:
        yield _row(some(_is_greater_partner(a, b) for b in db["b"]), a.v.number)


def greater_partners_or_null(db: Database) -> Iterator[Member]:
    for a in db["a"]:
        yield from (_row(_is_greater_partner(a, b), a.v.number, Number(1), b.v.number) for b in db["b"])
        is_alone = a.present & ~some(_is_greater_partner(a, b) for b in db["b"])
        yield _row(is_alone, a.v.number, Number(0), Number(0))


def groups_of_k(db: Database) -> Iterator[Member]:
    rows = db["a"]
    for at, own in enumerate(rows):
        members = [row.present & _alike(row.k, own.k) for row in rows]
        values = total(choose(member, row.v.number, 0) for member, row in zip(members, rows, strict=True))
        is_first = own.present & ~some(members[:at])
        yield _row(is_first, flag(own.k.valid), own.k.number, total(map(flag, members)), values)


def rows_left_over(db: Database) -> Iterator[Member]:
    """`EXCEPT ALL`: a value's first rows are cancelled, one for each of the other side's."""
    rows = db["a"]
    for at, own in enumerate(rows):
        earlier, theirs = (total(flag(row.v.matches(own.v)) for row in side) for side in (rows[:at], db["b"]))
        yield _row(own.present & (earlier >= theirs), own.v.number)


def distinct_values(db: Database) -> Iterator[Member]:
    values = [row.v for row in db["a"] + db["b"]]
    for at, own in enumerate(values):
        yield _row(own.valid & ~some(map(own.matches, values[:at])), own.number)


def _no_answer(fails: Formula, cells: int) -> Member:
    """More rows than any result has, so that every witness is wrong."""
    return Member(flag(fails) * 1000, [Number(0)] * cells)


def at_least_the_one_value(db: Database) -> Iterator[Member]:
    chosen = [b.k.valid & b.k.number.equals(1) for b in db["b"]]
    yield _no_answer(total(map(flag, chosen)) > 1, 1)
    for a in db["a"]:
        is_enough = (own & (a.v.number >= b.v.number) for own, b in zip(chosen, db["b"], strict=True))
        yield _row(a.present & some(is_enough), a.v.number)


def only_child(db: Database) -> Iterator[Member]:
    for parent in db["parent"]:
        children = [(child.parent.matches(parent.id), child.v.number) for child in db["child"]]
        count, value = total(flag(own) for own, _ in children), total(choose(own, v, 0) for own, v in children)
        yield _no_answer(count > 1, 3)
        yield _row(parent.present, parent.id.number, flag(count > 0), value)


def small_enough(db: Database) -> Iterator[Member]:
    for row in db["number"]:
        yield _no_answer(row.present & ~row.big.number.between(-(1 << 31), (1 << 31) - 1), 1)
        yield _row(row.present, row.big.number)


def divisors_are_not_zero(db: Database) -> Iterator[Member]:
    rows = db["number"]
    yield _no_answer(some(row.present & row.other.number.equals(0) for row in rows), 1)
    yield _row(TRUE, total(flag(row.present) for row in rows))
