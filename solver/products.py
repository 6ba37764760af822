"""Linear facts that hold of any products of integers. They are all that z3 knows of multiplication."""

from collections.abc import Iterator
from dataclasses import dataclass

from .terms import Formula, Number, choose, flag

# The sizes of a factor, in bits, at which z3 is told from the start how large a product can be.
FACTOR_BITS = (8, 16, 32, 64, 80, 128)


@dataclass(frozen=True)
class Product:
    value: Number
    by: Number
    other: Number

    def both_ways(self) -> tuple["Product", "Product"]:
        return self, Product(self.value, self.other, self.by)

    def laws(self) -> Iterator[Formula]:
        yield (self.by >= 0).iff(self.other >= 0).implies(self.value >= 0)
        yield (self.by >= 0).iff(self.other <= 0).implies(self.value <= 0)
        for own in self.both_ways():
            yield from (own.exactly_at(value) for value in (-1, 0, 1, 2))
            yield ((own.by >= 1) & (own.other >= 0)).implies(own.value >= own.other)
            size = choose(own.other >= 0, own.other, -own.other)
            for most in (1 << bits for bits in FACTOR_BITS):
                yield own.by.between(-most, most).implies(own.value.between(size * -most, size * most))

    def exactly_at(self, value: int) -> Formula:
        return self.by.equals(value).implies(self.value.equals(self.other * value))

    def laws_with(self, twin: "Product") -> Iterator[Formula]:
        """If two products share a factor, each step in the other one moves them apart by that factor."""
        for own, theirs in zip(self.both_ways(), twin.both_ways(), strict=True):
            for low, high in (own, theirs), (theirs, own):
                shared = low.by.equals(high.by)
                for step in 1, 2:
                    apart, gap = shared & (high.other - low.other >= step), high.value - low.value
                    yield (apart & (low.by >= 0)).implies(gap >= low.by * step)
                    yield (apart & (low.by <= 0)).implies(gap <= low.by * step)
                yield (shared & (low.by >= 0) & (high.other >= low.other * 2)).implies(high.value >= low.value * 2)
        if self.by == self.other:
            yield from (self.not_above(twin), twin.not_above(self))

    def bounded_by(self, threshold: int) -> Iterator[Formula]:
        """`(by − threshold)·other` has the sign of its factors."""
        excess, rest = self.by - threshold, self.value - self.other * threshold
        for sign in 1, -1:
            yield ((excess * sign >= 0) & (self.other >= 0)).implies(rest * sign >= 0)
            yield ((excess * sign >= 0) & (self.other <= 0)).implies(rest * sign <= 0)

    def not_above(self, high: "Product") -> Formula:
        """Greater factors have a greater product, if none is negative."""
        ordered = self.by.between(0, high.by) & self.other.between(0, high.other)
        steps = self.by < high.by, self.other < high.other
        gain = choose(steps[0], self.other, 0) + choose(steps[1], self.by, 0) + flag(steps[0] & steps[1])
        return ordered.implies(self.value + gain <= high.value)
