"""`quick`, `all` or `coverage`. The tests in `src/forgery/solver/` run this, and own its input and output."""

import os
import sys
import time

from . import coverage, terms
from .cases import Case, cases
from .circuit import CaseError, Circuit, Filled, build
from .proving import look_for_forgery
from .question import Question
from .smt import Budget
from .witnessing import check_honest_witnesses, find_forgery

# How long the proof gets to go wrong on a circuit that has a forgery.
CONTROL_LIMIT = 5_000_000


def check(case: Case) -> str:
    """Says what was shown, and how much of its limit that took."""
    terms.forget()
    circuit, limit = build(case.description()), case.limit * 1_000_000
    for method in case.method:
        if not any(method in operator for operator in circuit.operators):
            raise CaseError(f"its plan has no `{method}`, but {circuit.operators}")
    question, budget = Question(case, circuit), Budget(limit)
    honest = check_honest_witnesses(question, Budget(limit))
    if (verdict := look_for_forgery(question, budget, honest)) == "unknown":
        raise CaseError("undecided: z3 reached the limit")
    if verdict == "sat":
        forgery = find_forgery(question, Budget(limit))
        raise CaseError(f"FORGERY: {forgery}" if forgery else "undecided: z3 has a model, but no real forgery")
    size = "any number of" if question.is_about_one_row() else case.rows
    for dropped in case.controls:
        check_control(case, circuit, dropped, honest)
    work = f"{budget.spent / 1e6:.1f} of {case.limit} million units"
    return f"no forgery in {size} rows, {work}, {len(case.controls)} controls"


def check_control(case: Case, circuit: Circuit, dropped: str, honest: list[Filled]) -> None:
    terms.forget()
    question = Question(case, circuit, dropped)
    if not find_forgery(question, Budget(case.limit * 1_000_000)):
        raise CaseError(f"z3 finds no forgery even without `{dropped}`")
    if look_for_forgery(question, Budget(CONTROL_LIMIT), honest) == "unsat":
        raise CaseError(f"there is a forgery without `{dropped}`, and yet the solver proves that there is none")


def check_all(chosen: list[Case]) -> list[str]:
    failures = [] if chosen else ["no case is chosen"]
    for case in chosen:
        start = time.process_time()
        try:
            outcome = check(case)
        except CaseError as error:
            outcome = str(error)
            failures.append(f"{case.name} failed")
        print(f"{case.name} ({time.process_time() - start:.1f} s): {outcome}", file=sys.stderr)
    return failures


def main(command: str) -> int:
    # Expressions nest as deeply as the circuit's stored columns do.
    sys.setrecursionlimit(20_000)
    if command == "coverage":
        failures = coverage.gaps()
    elif only := os.environ.get("SOLVER_ONLY"):
        failures = check_all([case for case in cases() if any(part in case.name for part in only.split(";"))])
    else:
        failures = check_all([case for case in cases() if command == "all" or not case.slow])
    print(*failures, f"{time.process_time():.0f} s of processor time", sep="\n", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
