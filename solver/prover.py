"""Proves a claim from as few facts as it can. Leaving one out is always safe: it only helps the forger."""

from collections.abc import Iterator
from dataclasses import dataclass

from .bus import Fact, Place
from .question import Question
from .session import Session
from .smt import Budget, Verdict
from .terms import Formula

# What share of a goal's limit each attempt gets.
ATTEMPTS = (4, 4, 2)


@dataclass(frozen=True)
class Scope:
    """Which facts z3 gets: those of one row or of all, how far into the circuit, and whether with the long ones."""

    row: Place | None
    is_near: bool = False
    has_entries: bool = False


class Prover:
    def __init__(self, question: Question, budget: Budget) -> None:
        self.question, self.budget, self._facts = question, budget, question.facts()
        # The highest levels of the facts to try first, and of those to try at all. They must only grow.
        self.near = self.far = 0
        self._sessions: dict[Scope, tuple[Session, set[int]]] = {}

    def prove(self, claim: Formula, place: Place | None, most: int | None = None) -> Verdict:
        """`unsat` means that the claim follows, and it is then a fact. `place` is the row that it is about."""
        tried = []
        for scope in self._scopes(place):
            if (admitted := self._admitted(scope)) not in tried:
                tried.append(admitted)
                verdict = self._refute(scope, admitted, ~claim, most or self.budget.left)
                if verdict == "unsat":
                    self._facts.append(Fact(claim, place, level=0))
                if verdict != "sat":
                    return verdict
        return "sat"

    def _scopes(self, place: Place | None) -> Iterator[Scope]:
        spans_rows = not place or any(fact.place is None for fact in self._facts)
        if place:
            yield Scope(place)
        if spans_rows:
            yield Scope(None, is_near=True)
        if place:
            yield Scope(place, has_entries=True)
        if spans_rows:
            yield from (Scope(None), Scope(None, has_entries=True))

    def _admitted(self, scope: Scope) -> set[int]:
        level = self.near if scope.is_near else self.far
        own = ((at, fact) for at, fact in enumerate(self._facts) if scope.row in (None, fact.place))
        return {at for at, fact in own if fact.level <= level and (scope.has_entries or not fact.is_long)}

    def _refute(self, scope: Scope, admitted: set[int], goal: Formula, most: int) -> Verdict:
        """z3 sometimes strays on an easy goal, and a fresh start with other settings then helps more than time does."""
        for attempt, share in enumerate(ATTEMPTS):
            if attempt or scope not in self._sessions:
                fresh = Session(self.question, self.budget, [], attempt)
                fresh.learn(self._sessions[scope][0].lessons if attempt else [])
                self._sessions[scope] = (fresh, set())
            session, known = self._sessions[scope]
            session.add(self._facts[at].formula for at in sorted(admitted - known))
            self._sessions[scope] = (session, admitted)
            if (verdict := session.refute(goal, most // share)) != "unknown" or self.budget.left <= 0:
                break
        return verdict
