"""Checks the solver's own arithmetic by brute force. A false law would make it miss forgeries."""

from itertools import product
from random import Random
from unittest import TestCase

from . import terms
from .field import Field
from .products import Product
from .smt import Budget, Solver
from .tables import Table
from .terms import FALSE, TRUE, Number, any_number, any_truth, choose, flag

EDGES = [*range(-4, 5), 255, 256, 257, -256, -257, 1 << 64, -(1 << 128) - 1]


def _product(a: int, b: int) -> Product:
    return Product(Number(a * b), Number(a), Number(b))


class Arithmetic(TestCase):
    def setUp(self) -> None:
        terms.forget()

    def test_the_laws_hold_of_true_products(self) -> None:
        for a, b in product(EDGES, repeat=2):
            own = _product(a, b)
            laws = [*own.laws(), *(law for threshold in EDGES for law in own.bounded_by(threshold))]
            for twin in (_product(*factors) for c in EDGES for factors in [(a, c), (c, b), (c, c + 1)]):
                laws += [*own.laws_with(twin), own.not_above(twin)]
            self.assertEqual(set(laws), {TRUE}, (a, b))

    def test_a_table_holds_its_entries_and_no_others(self) -> None:
        dice, tuples = Random(0), list(product(range(4), repeat=3))
        for size in 1, 5, 30, 60:
            entries = sorted(dice.sample(tuples, size))
            table = Table("table", list(entries))
            self.assertEqual([own for own in tuples if table.holds(list(map(Number, own))) is not FALSE], entries)

    def test_what_is_said_of_two_entries_holds_of_any(self) -> None:
        dice, said = Random(0), 0
        for _ in range(300):
            entries = [(key, dice.randint(-2, 9)) for key in dice.sample(range(9), 3)]
            table = Table("table", list(entries))
            said += len(table.trends) + len(table.ends)
            for one, other in product(entries, repeat=2):
                self.assertIs(table.trend(list(map(Number, one)), list(map(Number, other))), TRUE)
        self.assertGreater(said, 100)

    def test_no_congruence_is_lost_or_denied(self) -> None:
        field = Field(11)
        x, y, condition = field.any_element(), any_number(0, 3), any_truth()
        values = [x + y, x * 3 - 7, x * 40 + y, choose(condition, x, y * 5), field.times(flag(condition) * 2 - 1, x)]
        values.append(field.reduced(x * 9 + y))
        solver = Solver(Budget(10**9))
        for a, b, is_set in product(range(-5, 6), range(4), (False, True)):
            known = x.equals(a) & y.equals(b) & (condition if is_set else ~condition)
            expected = [a + b, a * 3 - 7, a * 40 + b, a if is_set else b * 5, a if is_set else -a, a * 9 + b]
            for value, number in zip(values, expected, strict=True):
                test = field.within(value, -1, 2)
                truth = test if (number + 1) % 11 <= 3 else ~test
                self.assertEqual(solver.check(known & truth), "sat", (a, b, is_set, number))

    def test_a_product_is_taken_apart_exactly(self) -> None:
        field, x, y = Field(10007), any_number(-3, 3), any_number(-3, 3)
        value = field.times(x * -6 + y * 4 + 5, y * 3 - 2)
        [(bare, factors)] = field.products.items()
        solver = Solver(Budget(10**9), [Product(bare, *factors).exactly_at(by) for by in range(-15, 16)])
        for a, b in product(range(-3, 4), repeat=2):
            wrong = ~value.equals((a * -6 + b * 4 + 5) * (b * 3 - 2))
            self.assertEqual(solver.check(x.equals(a) & y.equals(b) & wrong), "unsat")
