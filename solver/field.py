"""Arithmetic modulo the field's order, in terms of integers.

A number stands for its residue. Sums and products are never reduced, and each test allows for every multiple of the
order that the number's bounds admit. Those bounds come from the field and the database, and not from the builder.
"""

from collections.abc import Sequence
from math import gcd

from .terms import FALSE, Formula, Number, any_number, any_truth, applied, bounded_or, choose, every, some, total

# With more multiples than this, a test is left open for the numbers that could wrap.
MOST_MULTIPLES = 5


class Field:
    """It may admit more than the field does, but never less."""

    def __init__(self, order: int) -> None:
        self.order, self.largest = order, order // 2
        # Any assignment that satisfies these too is one of the field's. They help to find a real forgery.
        self.exactness: list[Formula] = []
        # The products of which z3 knows only what `products.py` tells it, and their factors.
        self.products: dict[Number, tuple[Number, Number]] = {}
        # Every product as the circuit writes it.
        self.factors: dict[Number, tuple[Number, Number]] = {}
        self._unreduced: dict[Number, Number] = {}
        self._open_tests: dict[tuple[Number, int], Formula] = {}

    def centred(self, value: int) -> int:
        return (value + self.largest) % self.order - self.largest

    def any_element(self) -> Number:
        return any_number(-self.largest, self.largest)

    def reduced(self, value: Number) -> Number:
        """A congruent number that is centred. If the value isn't, z3 knows only that equal values get equal ones."""
        low, high = -self.largest, self.largest
        unknown = bounded_or(applied("residue/1", [value], low - 1, high + 1), low, high, Number(0))
        result = bounded_or(value, low, high, unknown)
        self.exactness.append(value.between(low, high))
        self._unreduced[result] = value
        return result

    def within(self, value: Number, low: int, high: int) -> Formula:
        """Whether the value is congruent to one of `low..=high`."""
        value, span = value - low, high - low
        first, last = -((span - value.low) // self.order), value.high // self.order
        if last - first < MOST_MULTIPLES:
            return some((value - k * self.order).between(0, span) for k in range(first, last + 1))
        if (value, span) not in self._open_tests:
            self._open_tests[value, span] = any_truth()
            self.exactness.append(value.between(span - self.order + 1, self.order - 1))
        wraps = (value <= span - self.order) | (value >= self.order)
        return value.between(0, span) | (wraps & self._open_tests[value, span])

    def is_zero(self, value: Number) -> Formula:
        if unreduced := self._unreduced.get(value):
            return self.is_zero(unreduced)
        if factors := self.factors.get(value) or self.factors.get(-value):
            return self.is_zero(factors[0]) | self.is_zero(factors[1])
        return self.within(value, 0, 0)

    def same(self, left: Sequence[Number], right: Sequence[Number]) -> Formula:
        gaps = [a - b for a, b in zip(left, right, strict=True)]
        if any(not gap.terms and gap.constant % self.order for gap in gaps):
            return FALSE
        return every(self.within(gap if not gap.terms or gap.terms[0][1] > 0 else -gap, 0, 0) for gap in gaps)

    def times(self, a: Number, b: Number) -> Number:
        product = self._times(a, b)
        if product.terms and product not in (a, b, -a, -b) and not product.cases() and a.terms and b.terms:
            self.factors.setdefault(product, (a, b))
        return product

    def _times(self, a: Number, b: Number) -> Number:
        for by, other in (a, b), (b, a):
            if not by.terms:
                return other * self.centred(by.constant)
        for by, other in (a, b), (b, a):
            if cases := by.cases():
                return choose(cases[0], other * cases[1], other * cases[2])
        for by, other in (a, b), (b, a):
            if all(atom.condition for atom in by.atoms):
                return total(self._times(Number(0, (term,)), other) for term in by.terms) + other * by.constant
        (scale_a, bare_a), (scale_b, bare_b) = _primitive(a), _primitive(b)
        bare = self._unknown_product(bare_a, bare_b)
        return bare * (scale_a * scale_b) + (a - a.constant) * b.constant + b * a.constant

    def _unknown_product(self, a: Number, b: Number) -> Number:
        corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        product = applied("times/2", [a, b], min(corners), max(corners))
        self.products[product] = (a, b)
        return product


def _primitive(value: Number) -> tuple[int, Number]:
    """The value without its constant, as a multiple of a sum whose factors have nothing in common."""
    scale = gcd(*(by for _, by in value.terms)) * (1 if value.terms[-1][1] > 0 else -1)
    return scale, Number(0, tuple((atom, by // scale) for atom, by in value.terms))
