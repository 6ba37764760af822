"""Results as multisets of rows."""

from collections.abc import Sequence
from dataclasses import dataclass

from .field import Field
from .terms import Formula, Number, choose, some, total


@dataclass(frozen=True)
class Member:
    """A row's cells, and how many times it counts."""

    times: Number
    cells: list[Number]


Bag = Sequence[Member]


def differ(field: Field, left: Bag, right: Bag) -> Formula:
    def count(bag: Bag, wanted: Member) -> Number:
        return total(choose(field.same(member.cells, wanted.cells), member.times, 0) for member in bag)

    gaps = (~field.is_zero(own.times) & ~field.is_zero(count(left, own) - count(right, own)) for own in (*left, *right))
    return some(gaps)


def differ_in_place(field: Field, left: Member, right: Member) -> Formula:
    """Bags that differ do so in some place, though the converse is false."""
    return ~field.same([left.times], [right.times]) | ~(field.is_zero(left.times) | field.same(left.cells, right.cells))
