"""A bus as exact accounts: for each tuple and each amount, the weights sum to zero."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .field import Field
from .terms import FALSE, Formula, Number, choose, every, some, total

# A sheet, and a row in it.
Place = tuple[int, int]


@dataclass(frozen=True)
class Fact:
    formula: Formula
    # The row that it is about, unless it ties several together.
    place: Place | None
    # The newest column that it needs to be of use.
    level: int
    # The bus of the table, if it comes from a lookup.
    table: int | None = None
    # Whether it lists a table's entries, which many proofs do better without.
    is_long: bool = False


@dataclass(frozen=True)
class Posting:
    place: Place
    parts: list[Number]
    weights: list[Number]


@dataclass(frozen=True)
class Bus:
    field: Field
    postings: list[Posting]
    level: int

    def facts(self) -> Iterator[Fact]:
        for own in self.postings:
            alike = self._alike(own.parts)
            place = own.place if all(other.place == own.place for _, other in alike) else None
            yield Fact(self.is_idle(own) | self.balances_at(own.parts), place, self.level)
            if self._is_small(own, 1) or self._is_small(own, -1):
                # This follows from the balance, and saves z3 the counting: a few units of one sign can't cancel.
                sign = 1 if self._is_small(own, 1) else -1
                others = [(same, other) for same, other in alike if not self._is_small(other, sign)]
                answered = some(same & ~self.field.is_zero(other.weights[0]) for same, other in others)
                yield Fact(own.weights[0].equals(0) | answered, place, self.level)

    def is_idle(self, posting: Posting) -> Formula:
        return every(map(self.field.is_zero, posting.weights))

    def balances_at(self, parts: Sequence[Number]) -> Formula:
        """It holds of any tuple at all."""
        alike, amounts = self._alike(parts), range(len(self.postings[0].weights))
        totals = (total(choose(same, other.weights[amount], 0) for same, other in alike) for amount in amounts)
        return every(map(self.field.is_zero, totals))

    def _alike(self, parts: Sequence[Number]) -> list[tuple[Formula, Posting]]:
        compared = ((self.field.same(parts, other.parts), other) for other in self.postings)
        return [(same, other) for same, other in compared if same is not FALSE]

    @staticmethod
    def _is_small(posting: Posting, sign: int) -> bool:
        weight = posting.weights[0] * sign
        return 0 <= weight.low and weight.high <= 1
