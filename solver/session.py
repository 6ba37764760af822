"""z3 with a question's assumptions, some of its facts, and the laws of whatever products those name."""

from collections.abc import Iterable, Iterator
from itertools import permutations

from .bus import Fact
from .products import Product
from .question import Question
from .smt import Budget, Solver, Verdict
from .terms import Formula, Node, Number

# How often a model with a wrong product is answered with further laws.
ROUNDS = 40


class Session(Solver):
    def __init__(self, question: Question, budget: Budget, facts: Iterable[Fact], attempt: int = 0) -> None:
        self._field, self._met = question.field, list[Product]()
        # The laws that wrong models have called for.
        self.lessons: list[Formula] = []
        # Each product, and a list of those from the same place in the circuit that z3 has met.
        self._twins: dict[Node, tuple[Product, list[Product]]] = {}
        by_origin: dict[object, list[Product]] = {}
        for side in question.sides:
            for origin, values in side.witness.products.items():
                for value in values:
                    product = Product(value, *self._field.products[value])
                    self._twins[value.atoms[0]] = (product, by_origin.setdefault(origin, []))
        super().__init__(budget, [*question.assumptions, *(fact.formula for fact in facts)], attempt)

    def _laws(self, node: Node) -> list[Formula]:
        if node not in self._twins:
            return []
        product, twins = self._twins[node]
        laws = [*product.laws(), *(law for twin in twins for law in product.laws_with(twin))]
        twins.append(product)
        self._met.append(product)
        return laws

    def refute(self, goal: Formula, most: int | None = None) -> Verdict:
        """Like `check`, but it answers a model whose products are wrong with laws that the model breaks."""
        end = self.budget.spent + (most or self.budget.left)
        for _ in range(ROUNDS):
            verdict = self.check(goal, max(end - self.budget.spent, 1))
            if verdict != "sat" or not (laws := list(self._broken_laws())):
                break
            self.learn(laws)
        return verdict

    def learn(self, laws: list[Formula]) -> None:
        self.lessons += laws
        self.add(laws)

    def corrections(self) -> list[Formula]:
        """Makes the model's wrong products exact, for the factors that they have in it."""
        wrong = (own for own in self._evaluated(self._met) if own[1] != own[2] * own[3])
        return [product.exactly_at(by) for product, _, by, _ in wrong]

    def _evaluated(self, products: list[Product]) -> Iterator[tuple[Product, int, int, int]]:
        for product in products:
            value, by, other = self.values([product.value, product.by, product.other])
            first, second = product.both_ways()
            yield from [(first, value, by, other), (second, value, other, by)]

    def _broken_laws(self) -> Iterator[Formula]:
        for product, value, by, other in self._evaluated(self._met):
            for threshold in _round_numbers_near(by):
                sign = (by - threshold) * other
                rest = value - threshold * other
                if (sign >= 0 and rest < 0) or (sign <= 0 and rest > 0):
                    yield from product.bounded_by(threshold)
        written = [
            Product(value, *factors) for value, factors in self._field.factors.items() if self._is_met(value, *factors)
        ]
        for (low, value, by, other), (high, greater, high_by, high_other) in permutations(self._evaluated(written), 2):
            gain = (by + (by < high_by)) * (other + (other < high_other)) - by * other
            if 0 < by <= high_by and 0 < other <= high_other and value + gain > greater:
                yield low.not_above(high)

    def _is_met(self, *numbers: Number) -> bool:
        return any(atom in self._twins for atom in numbers[0].atoms) and all(map(self.knows, numbers))


def _round_numbers_near(value: int) -> list[int]:
    """The limits of range checks are powers of two, or one less."""
    below, sign = (1 << abs(value).bit_length()) // 2, -1 if value < 0 else 1
    return [below * sign, (2 * below - 1) * sign]
