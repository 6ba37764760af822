"""Hands formulas to z3, under a limit on its work that doesn't depend on the machine."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import z3  # type: ignore[import-untyped]

from .terms import FALSE, Atom, Formula, Node, Number, numeral

Verdict = Literal["sat", "unsat", "unknown"]


@dataclass
class Budget:
    """In z3's resource units, of which it uses some millions a second."""

    left: int
    spent: int = 0
    _traced: int = 0

    def trace(self, step: str) -> None:
        """With `SOLVER_TRACE` set, says what a step took."""
        if os.environ.get("SOLVER_TRACE"):
            print(f"  {step}, {(self.spent - self._traced) // 1000}k", file=sys.stderr)
        self._traced = self.spent


class Solver:
    def __init__(self, budget: Budget, facts: Iterable[Formula] = (), attempt: int = 0) -> None:
        self._context, self.budget, self._used = z3.Context(), budget, 0
        self._declared: set[Node | str] = set()
        # The older simplex is mostly quicker on numbers this large. `push` keeps what z3 learns between checks.
        simplex = 6 if attempt % 2 else 2
        self._run(f"(set-option :smt.arith.solver {simplex}) (set-option :smt.random_seed {attempt}) (push)")
        self.add(facts)

    def add(self, facts: Iterable[Formula]) -> None:
        facts = list(facts)
        self._declare(facts)
        self._run("".join(f"(assert {fact})" for fact in facts))

    def check(self, assumption: Formula, most: int | None = None) -> Verdict:
        """Whether the facts can hold together with the assumption."""
        limit = min(self.budget.left, most or self.budget.left)
        if assumption is FALSE:
            return "unsat"
        if limit <= 0:
            return "unknown"
        self._declare([assumption])
        answer = self._run(f"(set-option :rlimit {limit}) (check-sat-assuming ({assumption})) (set-option :rlimit 0)")
        used = int(self._run("(get-info :rlimit)").strip("()\n").split()[1])
        self.budget.left -= used - self._used
        self.budget.spent += used - self._used
        self._used = used
        return "sat" if answer.strip() == "sat" else "unsat" if answer.strip() == "unsat" else "unknown"

    def mention(self, numbers: Iterable[Number]) -> None:
        """Lets `values` read these after the next check."""
        self._declare(atom for number in numbers for atom in number.atoms)

    def knows(self, number: Number) -> bool:
        return self._declared.issuperset(number.atoms)

    def values(self, numbers: Sequence[Number]) -> list[int]:
        answer = self._run("".join(f"(eval {number} :completion true)" for number in numbers))
        return [int(minus + digits) for minus, digits in re.findall(r"(-?)\s*(\d+)", answer)]

    def _run(self, commands: str) -> str:
        return str(z3.Z3_eval_smtlib2_string(self._context.ref(), commands))

    def _declare(self, roots: Iterable[Node]) -> None:
        new, pending = [], list(roots)
        while pending:
            if (node := pending.pop()) not in self._declared:
                self._declared.add(node)
                new.append(node)
                pending.extend(node.parts)
        new.sort(key=lambda node: node.number)
        self._run("".join(map(self._declaration, new)))
        if laws := [law for node in new for law in self._laws(node)]:
            self.add(laws)

    def _laws(self, node: Node) -> list[Formula]:
        """What z3 should know of a node that it has just met."""
        return []

    def _declaration(self, node: Node) -> str:
        if not node.text:
            bounds = f"(assert (<= {numeral(node.low)} {node} {numeral(node.high)}))" if isinstance(node, Atom) else ""
            return f"(declare-const {node} {node.sort}){bounds}"
        declaration = f"(define-const {node} {node.sort} {node.text})"
        # The name of an unknown function ends with its number of arguments.
        if (function := re.match(r"\((\w+/(\d+)) ", node.text)) and function[1] not in self._declared:
            self._declared.add(function[1])
            return f"(declare-fun {function[1]} ({'Int ' * int(function[2])}) Int){declaration}"
        return declaration
